"""How to show a plant to a network that was made for the observations of another, and how to read its actions."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from dcspwb_env import InputError, Plant, View
from dcspwb_env.problem.padding import Padding, own_padding
from dcspwb_env.spaces import ObservationFormat, row_of

# A size that must grow is raised to a multiple of this, so that many larger plants share one batch.
_SIZE_STEP = 8


class ForMissingLane(int):
    """The action in place of one on a lane that the plant lacks. It counts as illegal, even where it is legal."""


def trained_format(layout: dict[str, Any], obs: str, plant: Plant, lookahead: int) -> ObservationFormat:
    """The format of training, which had this layout. `fitted_format` then tells whether the plant fits its padding."""
    if obs in ("features", "entities"):
        if lookahead < layout["lookahead"]:
            raise InputError(f"this model was trained with a lookahead of {layout['lookahead']}, not {lookahead}")
        lookahead = layout["lookahead"]
        if not layout.get("return_slots"):
            return ObservationFormat(plant, lookahead, obs, padding_of(layout))
    form = ObservationFormat(plant, lookahead, obs)
    if obs == "features":  # With a return lane, which cannot be padded. Only the number of lanes shapes the features.
        own_return = plant.buffer.return_slots or layout["return_slots"]
        layout = form.layout | {"lanes": layout["lanes"], "return_slots": own_return}
    require_layout(layout, form)
    return form


def fitted_format(form: ObservationFormat, plant: Plant, can_grow: bool = False) -> ObservationFormat:
    """The same format if the plant fits its shapes, or else a larger one if the network can take that."""
    if (padding := form.padding) is None:
        return form
    own = own_padding(plant)
    needs = own if form.obs == "entities" else padding._replace(max_lanes=own.max_lanes)  # Only lanes shape features.
    if can_grow:
        padding = Padding(*(has if n <= has else n + -n % _SIZE_STEP for has, n in zip(padding, needs, strict=True)))
    if misfit := (padding if form.obs == "entities" else own._replace(max_lanes=padding.max_lanes)).misfit(plant):
        raise InputError(f'this plant does not fit the shapes of this model of obs="{form.obs}": {misfit}')
    return form if padding == form.padding else ObservationFormat(plant, form.lookahead, form.obs, padding)


def require_layout(layout: dict[str, Any], form: ObservationFormat) -> None:
    """Refuse a plant whose observation has another layout than that of training."""
    differences = [
        f"{name} {_in_words(layout.get(name))}, not {_in_words(form.layout.get(name))}"
        for name in layout | form.layout
        if layout.get(name) != form.layout.get(name)
    ]
    if differences:
        raise InputError(f"this model was trained on another plant: {'; '.join(differences)}")


def observation_of(form: ObservationFormat, view: View) -> Any:
    return form(view.observation if form.is_flat else row_of(form.observe(view.known, 0, 1), 0))


def mask_of(form: ObservationFormat, view: View) -> NDArray[np.int8]:
    return form.padding.padded_mask(view.action_mask) if form.padding else view.action_mask


def own_action(form: ObservationFormat, view: View, action: int) -> int:
    """An action of the format's numbering, in the plant's own."""
    if form.padding is None:
        return action
    lanes = view.plant.buffer.lanes
    own = form.padding.own_action(lanes, action)
    return own if action % form.padding.max_lanes < lanes else ForMissingLane(own)


def padding_of(layout: dict[str, Any]) -> Padding:
    """The sizes of training, from the layout of features or entities."""
    if "max_lanes" in layout:
        return Padding(*(layout[name] for name in Padding._fields))
    return Padding(layout["lanes"], layout["slots"], len(layout["windows"]))


def _in_words(setting: Any) -> str:
    return "off" if setting is None else "on" if setting is True else str(setting)
