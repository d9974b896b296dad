"""The movement patterns of Menghi et al., "Specification patterns for robotic missions"."""

from itertools import pairwise


def chain(sites, link="F"):
    return f" & {link}(".join(sites) + ")" * (len(sites) - 1)


def patterns(sites):
    """Each pattern's formula, by its name."""
    steps, round_trip = list(pairwise(sites)), list(pairwise([*sites, sites[0]]))
    in_order = [f"(!{b} U {a})" for a, b in steps]
    once_each = [f"(!{a} U ({a} & X(!{a} U {b})))" for a, b in steps]
    in_turn = [f"G({a} -> X(!{a} W {b}))" for a, b in round_trip]
    not_again = [f"G({b} -> X(!{b} U {a}))" for a, b in round_trip]
    straight_on = [f"G({a} -> X(!{a} U {b}))" for a, b in steps]
    visit, patrol = f"F({chain(sites)})", f"G F({chain(sites)})"
    rules = {
        "sequenced visit": [visit],
        "ordered visit": [visit, *in_order],
        "strict ordered visit": [visit, *in_order, *once_each],
        "fair visit": [*(f"F {site}" for site in sites), *in_turn],
        "sequenced patrol": [patrol],
        "ordered patrol": [patrol, *in_order, *not_again],
        "strict ordered patrol": [patrol, *in_order, *not_again, *straight_on],
        "fair patrol": [*(f"G F {site}" for site in sites), *in_turn],
    }
    return {name: " & ".join(parts) for name, parts in rules.items()}
