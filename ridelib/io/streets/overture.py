"""Overture Maps' lists of rules, as OpenStreetMap's tags."""

import json
from typing import Any

_MODES = {"foot": "foot", "car": "motorcar", "motor_vehicle": "motor_vehicle", "vehicle": "vehicle"}
_NARROWER = {
    "access": ("foot", "vehicle", "motor_vehicle", "motorcar"),
    "vehicle": ("motor_vehicle", "motorcar"),
    "motor_vehicle": ("motorcar",),
}
_FLAGS = {"is_bridge": "bridge", "is_tunnel": "tunnel", "is_indoor": "indoor"}


def _items(value: Any) -> list[Any]:
    value = json.loads(value) if isinstance(value, str) and value.startswith("[") else value
    return list(value) if hasattr(value, "__len__") and not isinstance(value, str) else []


def access_tags(rules: Any) -> dict[str, str]:
    """Later rules overrule earlier ones. Those for some hours or sizes alone are passed over."""
    tags = {}
    for rule in _items(rules):
        when, is_open = rule.get("when") or {}, rule.get("access_type") != "denied"
        if when.get("during") or _items(when.get("vehicle")):
            continue
        only_for = {*_items(when.get("using")), *_items(when.get("recognized"))}
        if only_for and not is_open:
            continue
        is_open &= not only_for or "at_destination" in only_for
        modes, side = _items(when.get("mode")), when.get("heading")
        said = "yes" if is_open else "no"
        for key in [_MODES[mode] for mode in modes if mode in _MODES] if modes else ["access"]:
            if side and key != "foot":  # A rule for one heading and everyone is a one-way street.
                tags[f"{'motorcar' if key == 'access' else key}:{side}"] = said
                tags["oneway"] = "no"  # So that no direction is implied, as a motorway's would be.
            elif not side:
                # A rule for a private few changes nothing for those that earlier rules name.
                for narrower in _NARROWER.get(key, ()) if is_open or not only_for else ():
                    if tags.get(narrower, said) != said:
                        del tags[narrower]
                tags[key] = said
    return tags


def flag_tags(rules: Any) -> dict[str, str]:
    """A flag for a part of a segment counts for all of it."""
    flags = {flag for rule in _items(rules) for flag in _items(rule.get("values"))}
    tags = {_FLAGS[flag]: "yes" for flag in flags & _FLAGS.keys()}
    return tags | (
        {"impassable": "yes"} if flags & {"is_under_construction", "is_abandoned"} else {}
    )
