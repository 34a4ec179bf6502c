"""A machine of known power: sysfs trees on disk, and a clock that only a search or a sleep moves."""

import errno
from pathlib import Path

from hetbfs import Engine
from hetbfs.benchmark import kernels
from hetbfs.energy import job, loop, rapl, sampling
from hetbfs.energy.contention import CoreTimes

RAPL_RANGE = 262_143_328_850


def write(folder, **attributes):
    folder.mkdir(parents=True, exist_ok=True)
    for name, value in attributes.items():
        (folder / name).write_text(f"{value}\n")
    return folder


class Machine:
    """Every sensor shows its full power while a search runs, and a fifth of it at rest."""

    SEARCH_SECONDS = 0.125

    def __init__(self, root: Path, monkeypatch):
        self.root, self.now, self.searches = root, 0.0, 0
        self.hwmon, self._monkeypatch = root / "class/hwmon", monkeypatch
        self.load, self.load_changes = 0.2, []  # pairs of a time and the load from then on
        self.work = 0.0  # the load's integral: a sensor's joules for each of its watts
        self.sensors, self._due = [], {}
        search = Engine.bfs

        def searching(engine, root):
            self.search(root)
            return search(engine, root)

        monkeypatch.setenv("HETBFS_SYSFS", str(root))
        monkeypatch.setattr(Engine, "bfs", searching)
        monkeypatch.setattr(sampling.Sampler, "start", lambda sampler, stop: self._watch(sampler, stop))
        monkeypatch.setattr(sampling.Sampler, "wake", lambda sampler: self._wake(sampler))
        monkeypatch.setattr(CoreTimes, "now", lambda: CoreTimes("host", {}, 0))
        for module in (job, kernels, loop, rapl, sampling):
            monkeypatch.setattr(module, "time", self)

    def perf_counter(self):
        return self.now

    monotonic = perf_counter

    def sleep(self, seconds):
        self._pass(seconds, 0.2)

    def search(self, root):
        self.searches += 1
        self._pass(self.SEARCH_SECONDS, 1)

    def work_for(self, seconds):
        self._pass(seconds, 1)

    def _wake(self, sampler):
        self._due[sampler] = self.now, self._due[sampler][1]

    def _watch(self, sampler, stop):
        self._due[sampler] = self.now, stop

    def _pass(self, seconds, load):
        if not self.load_changes or load != self.load:
            self.load_changes.append((self.now, load))
        end, self.load = self.now + seconds, load
        assert end < 5000, "the loop does not end"
        while True:
            waiting = {sampler: due for sampler, (due, stop) in self._due.items() if not stop.is_set()}
            moment = min([end, *waiting.values()])
            self.work, self.now = self.work + load * (moment - self.now), moment
            if due := [sampler for sampler in waiting if waiting[sampler] == moment]:
                self.refresh()
            for sampler in due:
                sampler.sample()
                self._due[sampler] = moment + sampler.period, self._due[sampler][1]
            if moment == end:
                return

    def refresh(self):
        for path, value in self.sensors:
            path.write_text(f"{round(value())}\n")

    def _add(self, path, value):
        path.parent.mkdir(parents=True, exist_ok=True)
        self.sensors.append((path, value))
        self.refresh()

    def zone(self, folder, name, watts, start=10**9, span=RAPL_RANGE):
        """Documentation/power/powercap/powercap.rst in the Linux tree."""
        path = self.root / "class" / "powercap" / folder
        write(path, name=name, max_energy_range_uj=span)
        self._add(path / "energy_uj", lambda: (start + watts * 1e6 * self.work) % span)
        return path

    def gauge(self, path, busy_value):
        self._add(path, lambda: busy_value * self.load)

    def counter(self, path, busy_rate):
        self._add(path, lambda: 10**9 + busy_rate * self.work)

    def deny(self, locked):
        """As for a user who may not read the file. Its mode would not stop root."""
        read_bytes = Path.read_bytes

        def read(path):
            if path == locked:
                raise PermissionError(errno.EACCES, "Permission denied")
            return read_bytes(path)

        self._monkeypatch.setattr(Path, "read_bytes", read)


def parts(report):
    data = report.to_dict()
    assert data["energy"], data["no_energy_reason"]
    return {part["meter"]: round(part["watts"], 3) for part in data["energy"]["parts"]}


def reason(report):
    assert report.mteps_per_watt is None and report.gteps > 0
    return report.to_dict()["no_energy_reason"]
