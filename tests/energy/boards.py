"""The sensors of real boards, each laid out from the source that it cites. The watts are made up.

Paths that start with Documentation/ or drivers/ are in the Linux tree. "energymon" is
github.com/energymon/energymon, whose jetson/JetsonPowerRails.md lists the rails in NVIDIA's device trees.
"""

from tests.energy.machine import write


def ina3221(machine, folder, rails):
    """Documentation/hwmon/ina3221.rst: mV and mA, and no power. in4 to in6 are shunt voltages.

    in7 is their sum, as jtop/core/power.py of github.com/rbonghi/jetson_stats finds on every Jetson.
    """
    path = write(machine.hwmon / folder, name="ina3221", in7_label="sum of shunt voltages", in7_input=99)
    for n, (label, watts) in enumerate(rails, 1):
        write(path, **{f"in{n}_label": label, f"in{n}_input": 5000, f"in{n + 3}_input": 40})
        machine.gauge(path / f"curr{n}_input", watts / 5 * 1000)


def ina3221x(machine, address, rails):
    """JetPack 4's driver, as energymon's jetson/ina3221x.c reads it: channels from 0, and mW."""
    path = machine.root / "bus/i2c/drivers/ina3221x" / address / f"iio:device{address[-1]}"
    for n, (label, watts) in enumerate(rails):
        write(path, **{f"rail_name_{n}": label, f"in_voltage{n}_input": 5000})
        machine.gauge(path / f"in_current{n}_input", watts / 5 * 1000)
        machine.gauge(path / f"in_power{n}_input", watts * 1000)
    return path


def ina238(machine, folder, watts, **attributes):
    """drivers/hwmon/ina238.c: uW, and no channel has a label.

    The device's own `label` is in Documentation/ABI/testing/sysfs-class-hwmon.
    """
    path = write(machine.hwmon / folder, name="ina238", in0_input=4, in1_input=27000, **attributes)
    machine.gauge(path / "curr1_input", watts / 27 * 1000)
    machine.gauge(path / "power1_input", watts * 1e6)
    return path


def acpi_meter(machine, number, watts, oem_info="", interval_ms=50):
    """Documentation/hwmon/acpi_power_meter.rst. The attributes are on the ACPI device."""
    path = machine.hwmon / f"hwmon{number}/device"
    write(path, name="power_meter", power1_oem_info=oem_info, power1_average_interval=interval_ms)
    machine.gauge(path / "power1_average", watts * 1e6)


def thor(machine, carrier_board=True):
    """jetson_stats, pull request 900 and jtop/gui/pengine.py. VIN feeds the module and the carrier board."""
    ina3221(machine, "hwmon6", [("VDD_GPU", 20), ("VDD_CPU_SOC_MSS", 18), ("VIN_SYS_5V0", 6)])
    if carrier_board:
        ina238(machine, "hwmon5", 54, label="VIN")


def agx_orin(machine):
    """energymon. VIN_SYS_5V0 feeds the memory's rail."""
    ina3221(machine, "hwmon1", [("VDD_GPU_SOC", 10), ("VDD_CPU_CV", 8), ("VIN_SYS_5V0", 6)])
    ina3221(machine, "hwmon2", [("NC", 0), ("VDDQ_VDD2_1V8AO", 2), ("NC", 0)])


def nx(machine):
    """energymon, for the Xavier NX; jtop/jtop.py gives the same total for the Orin NX."""
    ina3221(machine, "hwmon4", [("VDD_IN", 12), ("VDD_CPU_GPU_CV", 6), ("VDD_SOC", 3)])


def first_nano(machine):
    """energymon; the path is in issue 131 of jetson_stats."""
    return ina3221x(machine, "6-0040", [("POM_5V_IN", 5), ("POM_5V_GPU", 1), ("POM_5V_CPU", 2)])


# energymon, and section 5.6.2 of NVIDIA's Jetson AGX Xavier Series Product Design Guide.
# No rail feeds another.
_XAVIER = [("GPU", 9), ("CPU", 6), ("SOC", 4)], [("CV", 0), ("VDDRQ", 2), ("SYS5V", 3)]


def agx_xavier(machine):
    for n, rails in enumerate(_XAVIER):
        ina3221(machine, f"hwmon{n}", rails)


def agx_xavier_jetpack_4(machine):
    for n, rails in enumerate(_XAVIER):
        ina3221x(machine, f"1-004{n}", rails)


def tx2(machine):
    """energymon. VDD_MUX is the carrier board's."""
    ina3221x(machine, "0-0041", [("VDD_IN", 8), ("VDD_SYS_CPU", 3), ("VDD_SYS_DDR", 1)])
    ina3221x(machine, "0-0042", [("VDD_MUX", 2), ("VDD_5V0_IO_SYS", 1), ("VDD_3V3_SYS", 1)])


def grace(machine, *sockets):
    """The levels of each socket.

    The labels and the 50 ms are in BpmpSsdtSocket0_TH500.asl of github.com/NVIDIA/edk2-nvidia.
    plugins/grace-hopper/README.md of alumet-dev/alumet says how they nest; only Grace Hopper has Module.
    """
    watts = {"Module": 500, "Grace": 200, "CPU": 120, "SysIO": 10}
    for socket, levels in enumerate(sockets):
        for n, level in enumerate(levels.split()):
            acpi_meter(machine, 4 * socket + n, watts[level], f"{level} Power Socket {socket}")


def ampere(machine, sockets=2):
    """drivers/hwmon/xgene-hwmon.c: uW."""
    for socket in range(sockets):
        path = machine.hwmon / f"hwmon{socket}"
        write(path, name="apm_xgene", power1_label="CPU power", power2_label="IO power")
        machine.gauge(path / "power1_input", 110e6)
        machine.gauge(path / "power2_input", 30e6)


def epyc(machine):
    """The README of github.com/amd/amd_energy: uJ, for each core and then each socket."""
    path = write(machine.hwmon / "hwmon2", name="amd_energy")
    counters = {"Ecore0": 9, "Ecore1": 9, "Ecore2": 9, "Esocket0": 150, "Esocket1": 160}
    for n, (label, watts) in enumerate(counters.items(), 1):
        write(path, **{f"energy{n}_label": label})
        machine.counter(path / f"energy{n}_input", watts * 1e6)


def asahi(machine):
    """The labels that Asahi Linux's device trees give the SMC's keys PSTR, PDTR and PMVR."""
    path = write(machine.hwmon / "hwmon1", name="macsmc_hwmon")
    sensors = {"Total System Power": 21, "AC Input Power": 60, "3.8 V Rail Power": 5}
    for n, (label, watts) in enumerate(sensors.items(), 1):
        write(path, **{f"power{n}_label": label})
        machine.gauge(path / f"power{n}_input", watts * 1e6)
