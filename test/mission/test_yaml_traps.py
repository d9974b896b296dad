import pytest
from support.mistakes import GOOD, changed, content, refusal

from lomp_planner.mission.loader import parse_mission

FORMULA = "formula: G(gather -> F upload)"


@pytest.mark.parametrize(
    ("old", "new", "says"),
    [
        (FORMULA, "formula:\n- GF dock\n- &GF bay", "takes `&GF` for an anchor"),
        (FORMULA, "formula: [GF dock, &X bay]", "`&X`"),
        (FORMULA, "formula:\n- &gather U upload", "`&gather`"),
        (FORMULA, "formula:\n- &not bay", "`&not`"),
        (FORMULA, "formula:\n- &G(bay -> F dock)", "starts with &"),
        (FORMULA, "formula:\n- |F bay", "starts with |"),
        (FORMULA, "formula: *bay", "put it in single quotes"),
        (FORMULA, "formula:\n- GF dock\n - GF bay", "joins line 11 to this one"),
        (FORMULA, 'formula: GF "bay #2"', "for a comment"),
        ("[gather]", "[shelf #2]", "'#2]' is a comment"),
        ("time: 3", "time: 3 // seconds", "a comment starts with"),
        ("{start: dock}", "\n    start: @dock", "starts with @"),
        ("  edges:", '  file: "maps\\new.yaml"\n  edges:', "a backslash is special"),
        ("[dock, bay], time: 3", "[dock, Bay]", "did you mean 'bay'?"),
    ],
)
def test_a_slip_is_blamed_on_its_cause(old, new, says):
    assert says in refusal(parse_mission, changed(old, new))


@pytest.mark.parametrize(
    ("text", "line"),
    [
        ('// site\n{\n"robots": {},\n"optimize": "a"}', 1),
        ('\n/* the\nsite */\n{"robots": {}}', 2),
        ('{"robots": {}, // the team\n"optimize": "a"}', 1),
        ('{"formula": [\n"F a", //first\n"F b"]}', 2),
    ],
)
def test_a_comment_in_json(text, line):
    message = refusal(parse_mission, text)
    assert message.startswith(f"<text>:{line}:")
    assert "JSON has none" in message


@pytest.mark.parametrize(
    ("old", "new", "says"),
    [
        ("{start: dock}", "\n    start: dock #2", "takes '#2' for a comment"),
        ("[gather]", "[&cold gather]", "`&cold`"),
        (FORMULA, "formula: &rule GF bay", "`&rule`"),
    ],
)
def test_a_doubt_is_a_warning(old, new, says):
    (note,) = parse_mission(changed(old, new)).notes
    assert says in note


@pytest.mark.parametrize(
    "text",
    [
        changed("upload)", "upload) #deliver"),
        changed("{start: dock}", "\n    start: dock #2 metres from the wall"),
        changed(FORMULA, "formula: G(gather\n  -> F upload)"),
        changed("optimize: gather", "optimize: *G", changed("[gather]", "[&G gather]")),
        changed("time: 3", "time: &slow 3"),
    ],
)
def test_what_is_meant_as_yaml_stays_so(text):
    mission = parse_mission(text)
    assert (content(mission), mission.notes) == (content(parse_mission(GOOD)), ())
