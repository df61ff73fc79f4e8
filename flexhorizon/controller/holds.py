"""An operator's orders to hold a unit on, off or at a value."""

from flexhorizon.controller import formatting
from flexhorizon.controller.formatting import suggestion
from flexhorizon.controller.memory import Memory
from flexhorizon.errors import InputError
from flexhorizon.models.plant.assets import Hold


def set_hold(memory: Memory, unit: str, hold: Hold | None, now: float) -> None:
    """Place a hold, or with None lift it. Raises InputError if the unit could not obey."""
    if not (spec := memory.site.units.get(unit)):
        raise InputError(
            f'no unit is called "{unit[:64]}"{suggestion(unit[:64], memory.site.units)}'
        )
    if hold and hold.until <= now:
        raise InputError(f"the hold ended at {formatting.utc(hold.until)}")
    if hold and hold.running and hold.output_kw is None and not spec.min_load_kw:
        raise InputError(f'{unit} has no min_load, so "on" says nothing; give a "power"')
    if (
        hold
        and hold.output_kw is not None
        and not spec.min_load_kw <= hold.output_kw <= spec.heat_kw
    ):
        least, most = formatting.power(spec.min_load_kw), formatting.power(spec.heat_kw)
        raise InputError(f"{unit} runs between {least} and {most}")
    memory.units[unit].hold = hold
