"""Which two columns hold the ends of the edges: score every pair, on its headings and on its values."""

import itertools
from typing import NamedTuple

from hetbfs.io.directions import ARROWS
from hetbfs.io.tables import headings
from hetbfs.io.tables.headings import WEAK, Pair
from hetbfs.io.tables.sample import MUCH_OVERLAP, Sample

BY_HEADINGS = "their headings"
_CLEAR_LEAD = 2  # points; `headings.named_ends` gives 2 to 9, and shared values up to 3
_SOME_OVERLAP = 0.25
_MAX_COLUMNS = 30  # among which pairs with no telling names are tried


class Verdict(NamedTuple):
    ends: Pair
    reason: str
    rival: Pair | None = None  # another reading that is plausible
    usable: bool = True  # false if nothing but a toss would choose between the two


def _hierarchies(sample: Sample) -> dict[Pair, int]:
    """Columns such as id and parent_id, in the order of the table."""
    names, found = sample.names[: len(sample.kinds)], {}
    has_id = ["id" in headings.words(name) for name in names]
    parents = [index for index, name in enumerate(names) if headings.is_parent(name)]
    for parent in sorted(parents, key=lambda index: not has_id[index])[:3]:
        children = [
            index
            for index, name in enumerate(names)
            if index not in parents and headings.extra_rank(name) < 2
            if sample.kinds[parent] is None
            or (sample.kinds[index] == "text") == (sample.kinds[parent] == "text")
        ]
        for child in sorted(children, key=lambda index: has_id[index] != has_id[parent])[:1]:
            found[min(child, parent), max(child, parent)] = WEAK
    return found


def _unnamed_candidates(sample: Sample) -> list[int]:
    """The columns that are left when those that hold no vertices are shed, the surest first."""
    left = [index for index, kind in enumerate(sample.kinds) if kind or not sample.columns[index]]
    for rank in (3, 2, 1) if sample.names else ():
        kept = [i for i in left if i < len(sample.names) and headings.extra_rank(sample.names[i]) != rank]
        left = kept if len(kept) >= 2 else left
    return left[:_MAX_COLUMNS]


def _first_two_are_usual(sample: Sample, left: list[int]) -> bool:
    first, second, *rest = (sample.kinds[index] for index in left)
    if sample.names:
        return not rest or first == second not in rest
    return not (rest and second == "text" and rest[0] in ("text", first))  # a relation may stand between


def _restates(sample: Sample, pair: Pair, ends: Pair) -> bool:
    """Whether `pair` only describes the vertices of `ends`, as from_name or from_country does from_id."""
    for columns in () if set(pair) & set(ends) else (pair, pair[::-1]):
        cells = (
            zip(sample.values(a), sample.values(b), strict=True) for a, b in zip(ends, columns, strict=True)
        )
        rows = list(filter(all, itertools.chain(*cells)))
        vertices = len(dict(rows))
        if 10 * (len(set(rows)) - vertices) <= len(rows) - vertices:  # few exceptions among the repeats
            return bool(sample.overlap(*ends)) or not sample.overlap(*pair)
    return False


class _Contest:
    """The `usual` pair is the one that headings or position suggest, before any value is compared."""

    def __init__(self, sample: Sample) -> None:
        self.sample, self.left = sample, _unnamed_candidates(sample)
        named = headings.named_ends(sample.names[: len(sample.kinds)])
        self.named = named | _hierarchies(sample) | named
        self.first_two: Pair = (self.left[0], self.left[1]) if len(self.left) > 1 else (0, 1)
        usual = len(self.left) < 2 or _first_two_are_usual(sample, self.left)
        self.usual = next(iter(self.named), self.first_two if usual else None)
        unnamed = (pair for pair in itertools.combinations(self.left, 2) if pair[::-1] not in self.named)
        self.pairs = list(dict.fromkeys([*self.named, *unnamed]))

    def overlap(self, pair: Pair) -> float:
        """The first rows of a large graph may share nothing, so a rival gets the benefit of the doubt."""
        return self.sample.overlap(*pair) if pair == self.usual else self.sample.likely_overlap(*pair)

    def score(self, pair: Pair) -> float:
        sample, kinds, overlap = self.sample, self.sample.kinds, self.overlap(pair)
        tails, heads = map(sample.values, pair)
        score = 3 * overlap - 3 * sum(kinds[index] in ("reals", "other") for index in pair)
        score -= 4 * (2 * sum(a == b != "" for a, b in zip(tails, heads, strict=True)) > len(tails) > 2)
        if pair in self.named:  # a weak name counts as far as the values bear it out
            return score + self.named[pair] + (pair == self.usual) + 3 * overlap * (self.named[pair] == WEAK)
        score += 4 if pair == self.usual else pair == self.first_two
        score += all(kinds[index] != kinds[pair[0]] for index in self.left if pair[0] < index < pair[1])
        is_row_id = sample.is_row_id(pair[0]) and not sample.is_row_id(pair[1])
        return score - 3 * (kinds[pair[0]] != kinds[pair[1]] or is_row_id)

    def _plausible(self) -> list[Pair]:
        """The pairs that something speaks for, less those that only describe the vertices of another."""
        sample = self.sample
        pairs = [
            p for p in self.pairs if p in self.named or p == self.usual or self.overlap(p) > _SOME_OVERLAP
        ]
        sharing = [pair for pair in pairs if sample.overlap(*pair) > _SOME_OVERLAP][:_MAX_COLUMNS]
        return [
            pair
            for pair in pairs
            if self.named.get(pair, WEAK) > WEAK
            or not any(
                _restates(sample, pair, ends) and not _restates(sample, ends, pair) for ends in sharing
            )
        ]

    def leaders(self) -> tuple[Pair, Pair | None]:
        """The best pair, and a rival that it does not clearly beat."""
        sample, pairs = self.sample, self._plausible()
        pairs = list(dict.fromkeys([*pairs, *[self.first_two] * (self.usual is None)]))
        scores = {pair: self.score(pair) for pair in pairs or self.pairs}
        best, *others = sorted(scores, key=lambda pair: -scores[pair])
        close = [pair for pair in others if scores[pair] > scores[best] - _CLEAR_LEAD]
        if best not in self.named and len(self.left) > 3 and sample.likely_overlap(*best) < _SOME_OVERLAP:
            close += [pair for pair in others if self.overlap(pair) >= MUCH_OVERLAP]
        same = [pair for pair in close if _restates(sample, pair, best)]
        equal = [pair for pair in close if pair in same and _restates(sample, best, pair)]
        first = min([best, *equal], key=list(scores).index)
        return first, next((pair for pair in close if pair not in same), None)


def choose(sample: Sample, fixed: bool) -> Verdict:
    """If `fixed`, the format puts the ends first, unless a header says otherwise."""
    used = [index for index, kind in enumerate(sample.kinds) if kind]
    if len(used) > 2 and set(sample.columns[used[1]]) <= set(ARROWS) and not headings.by_role(sample.names):
        return Verdict((used[0], used[2]), "an arrow stands between them")
    contest = _Contest(sample)
    if fixed and not sample.names:
        return Verdict(contest.first_two, "the first two")
    if len(contest.pairs) < 2:
        return Verdict(contest.usual or (0, 1), BY_HEADINGS if contest.named else "the only two that fit")
    usual, (best, rival) = contest.usual, contest.leaders()
    if (rival or best != usual) and sample.survey is not None:
        sample.look_at_all(sorted({index for pair in contest.pairs for index in pair}))
        best, rival = contest.leaders()
    if not sample.names and usual is None and not sample.overlap(*best):
        return Verdict(contest.first_two, "the first two", (contest.left[0], contest.left[2]), usable=False)
    if not sample.names and best != contest.first_two:  # with no header, only --columns takes others
        return Verdict(contest.first_two, "the first two", best, usable=usual is not None)
    if best in contest.named:
        displaced = usual if usual and usual != best and sample.overlap(*usual) else None
        return Verdict(best, BY_HEADINGS, rival or displaced)
    if best == usual:
        return Verdict(best, "the first two that fit", rival)
    shown = contest.overlap(best) > _SOME_OVERLAP and (usual is not None or rival is None)
    first, second = contest.first_two
    alike = sample.kinds[first] == sample.kinds[second] and not sample.is_row_id(first)
    other = rival or usual or (contest.first_two if alike and best != contest.first_two else None)
    return Verdict(best, "they share values", other, usable=shown)
