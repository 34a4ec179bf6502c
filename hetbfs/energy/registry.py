"""The meters of a host. To add one, write its file and add a line here."""

from collections.abc import Callable

from hetbfs.energy import battery, hwmon, powermetrics, rapl, vcgencmd
from hetbfs.energy.meter import Meter

# In the order that "auto" tries them. A function gives the meters to sum, or raises MeterError with the cure.
HOST_METERS: dict[str, Callable[[], list[Meter]]] = {
    "rapl": rapl.find_rapl,
    "hwmon": hwmon.find_hwmon,
    "vcgencmd": vcgencmd.find_vcgencmd,
    "powermetrics": powermetrics.find_powermetrics,
    "battery": battery.find_battery,
}

CHOICES = ("auto", "none", "nvml", *HOST_METERS)
CHOICES_TEXT = f"{', '.join(CHOICES)} or hwmon:RAIL,RAIL"
