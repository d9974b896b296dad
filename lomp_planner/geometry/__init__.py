"""Points, segments and bodies on the floor. The planner and the executor share them."""
