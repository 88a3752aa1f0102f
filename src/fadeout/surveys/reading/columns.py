"""Choose the column for each role. A header makes a guess, and the cells under it must bear it out.

A long table is treated as a wide one with a single, unnamed visit.
"""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import permutations

from fadeout.errors import SurveyError
from fadeout.surveys.reading.cells import is_compound, is_missing, is_numeric, is_whole, outcome
from fadeout.surveys.reading.grid import Row
from fadeout.surveys.reading.headers import (
    AGES,
    MEASURES,
    NEGATIVE,
    NOT_PEOPLE,
    OTHER,
    STRATA,
    Column,
    describe,
)
from fadeout.surveys.reading.text import Log, Unsettled, key, listed, option, quoted, words
from fadeout.surveys.reading.visits import elapsed

_RESULTS = ("positive", "prevalence")
_NAMED, _BY_CONTENT, _BARE = -1, 2, 3  # ranks


@dataclass(frozen=True)
class Block:
    """The columns of one observation. A wide table has a block for each visit."""

    visit: str
    positive: Column | None
    prevalence: Column | None
    tested: Column | None
    population: Column | None
    negative: Column | None = None  # added to the positives, where there is no number tested

    def roles(self) -> dict[str, Column]:
        return {role: value for role, value in vars(self).items() if isinstance(value, Column)}


@dataclass(frozen=True)
class Layout:
    header: Row
    community: list[Column]  # empty if each row is a community of its own
    visit: Column | None
    group: Column | None
    blocks: list[Block]
    persons: bool  # whether a row is one person

    def used(self) -> dict[str, list[Column]]:
        labels: dict[str, Sequence[Column | None]] = {
            "community": self.community,
            "visit": [self.visit],
            "group": [self.group],
        }
        used = {role: list(filter(None, own)) for role, own in labels.items() if any(own)}
        for block in self.blocks:
            for role, column in block.roles().items():
                used.setdefault(role, []).append(column)
        return used

    def name(self, row: Row) -> str:
        """The community of a row."""
        parts = [row.at(column.place) for column in self.community]
        return ", ".join(filter(None, parts)) if parts else f"row {row.number}"

    def unused(self) -> list[Column]:
        taken = {column.place for columns in self.used().values() for column in columns}
        return [describe(i, x) for i, x in enumerate(self.header.cells) if x and i not in taken]


def named_column(header: Row, name: str) -> Column:
    """The one column with this header."""
    cells = list(enumerate(header.cells))
    found = [x for x in cells if x[1] == name] or [x for x in cells if key(x[1]) == key(name)]
    if len(found) > 1:
        raise SurveyError(f"There are {len(found)} columns called {quoted(name)}. Rename one.")
    if not found:
        raise SurveyError(f"There is no column {quoted(name)}. {_found(header)}")
    return describe(*found[0])


def _found(header: Row) -> str:
    return f"The header, in row {header.number}, has {listed(filter(None, header.cells), 30)}."


class Chooser:
    """Assigns the roles in one table. ``named`` holds the user's choices."""

    def __init__(self, header: Row, body: list[Row], named: Mapping[str, str], log: Log) -> None:
        self.header, self.body, self.named, self.log = header, body, named, log
        self._values: dict[int, list[str]] = {}

    def layout(self, communities: Sequence[str], labels: Sequence[str], has_units: bool) -> Layout:
        """``communities`` are the columns that the user named, and ``labels`` their visits."""
        header, named = self.header, self.named
        community = [named_column(header, name) for name in communities]
        visit, group = (
            named_column(header, named[r]) if r in named else None for r in ("visit", "group")
        )
        taken = {column.place for column in (*community, visit) if column}
        places = [(i, cell) for i, cell in enumerate(header.cells) if cell and i not in taken]
        long, wide = (self._described(places, known) for known in (None, labels))
        is_wide = not visit and self._is_wide(long, wide)
        columns = wide if is_wide else long
        for role in (*_RESULTS, "tested", "population"):
            if role in named:
                columns = self._with_named(role, columns)

        free = [c for c in columns if not c.visit and not (group and c.place == group.place)]
        if not visit and not is_wide:
            visit = self._label("visit", free)
        results = self._results([c for c in columns if c.visit or not is_wide], has_units)
        outcomes = bool(results) and all(self._mostly(c, _is_outcome, 0.9) for c in results)
        if not community:  # where rows are people, a name that never recurs is a person's
            recurring = [c for c in free if 2 * len(self.values(c)) <= len(self.body)]
            found = self._label("community", recurring if outcomes else []) or self._label(
                "community", free
            )
            community = [found] if found else [describe(0, "")] * (is_wide and not header.at(0))
        persons = outcomes and self._are_persons(
            columns, [*community, *filter(None, [visit, group])]
        )

        blocks = [self._block(result, columns, persons) for result in results]
        lacking = [
            b for b in blocks if not (b.tested or b.negative or persons or self._has_ratios(b))
        ]
        if lacking or not blocks:
            raise self._lacking(lacking, columns)
        if persons and not community:
            raise Unsettled(
                f"Each row seems to be one person, but no column for the communities was found. "
                f"{_found(header)} Name it with {option('community')}.",
                [{"community": "COLUMN"}],
            )
        return Layout(header, community, visit, group, blocks, persons)

    def values(self, column: Column) -> list[str]:
        """The distinct cells of a column, less those that mark a gap."""
        if column.place not in self._values:
            distinct = dict.fromkeys(row.at(column.place) for row in self.body)
            self._values[column.place] = [x for x in distinct if len(x) > 15 or not is_missing(x)]
        return self._values[column.place]

    def _mostly(self, column: Column, test: Callable[[str], bool], share: float = 0.5) -> bool:
        cells = [row.at(column.place) for row in self.body[:: len(self.body) // 500 + 1]]
        cells = [cell for cell in cells if not is_missing(cell)] or self.values(column)[:500]
        return bool(cells) and sum(map(test, cells)) >= share * len(cells)

    def _described(
        self, places: list[tuple[int, str]], labels: Sequence[str] | None
    ) -> list[Column]:
        columns = [describe(i, cell, labels) for i, cell in places]
        if {"n", "N"} <= {w for _, cell in places for w in cell.split()} and not any(
            c.role == "positive" for c in columns
        ):
            small = [c.words == {"n"} and "n" in c.header.split() for c in columns]
            columns = [
                replace(c, role="positive") if n else c for c, n in zip(columns, small, strict=True)
            ]
        filled = {c.role for c in columns if c.role and self.values(c)}
        return [self._checked(c, filled) for c in columns]

    def _checked(self, c: Column, filled: set[str]) -> Column:
        """The column with the role that its cells allow."""
        if not c.role and self._mostly(c, is_compound, 0.01):
            return replace(c, role="positive", rank=0 if c.visit and not c.subject else _BY_CONTENT)
        if not c.role and self._mostly(
            c, lambda x: key(x)[:3] in ("pos", "neg") and _is_outcome(x)
        ):
            return replace(c, role="positive", rank=1)
        if not c.role and c.visit and not c.words and self._mostly(c, is_numeric, 0.01):
            return replace(c, role="prevalence", rank=_BARE)
        if not c.role:
            return c
        if not self.values(c):
            fits = not (c.role in filled or (c.role in _RESULTS and filled & {*_RESULTS}))
        elif c.role == "positive" and c.rank == 1:
            fits = self._mostly(
                c, lambda x: is_whole(x) or is_compound(x) or "%" in x or _is_outcome(x)
            )
        elif c.role == "tested" and c.rank:
            fits = self._mostly(c, is_whole) and not self._is_serial(c)
        elif c.role == "negative":
            fits = self._mostly(c, is_whole)
        else:
            fits = c.role != "visit" or c.rank < 3 or self._mostly(c, _is_calendar, 0.9)
        return c if fits else replace(c, role="")

    def _is_serial(self, column: Column) -> bool:
        """Whether a column begins by counting up in ones, from any number."""
        cells = [key(row.at(column.place)) for row in self.body[:5]]
        numbers = [int(cell) for cell in cells if is_whole(cell)]
        return len(numbers) == 5 and numbers == list(range(numbers[0], numbers[0] + 5))

    def _is_wide(self, long: list[Column], wide: list[Column]) -> bool:
        asked = [self.named[role] for role in _RESULTS if role in self.named]
        if any(key(c.header) in map(key, asked) for c in wide if not c.visit):
            return False
        mentioned = {word for name in asked for word in words(name)}
        dated = [c for c in wide if c.visit and (c.role in _RESULTS or c.subject & mentioned)]
        undated = any(not c.visit and c.role in _RESULTS and c.rank == 0 for c in wide)
        timed = any(a.role == "visit" and not b.visit for a, b in zip(long, wide, strict=True))
        if len({c.visit for c in dated}) > 1:
            return not (timed and undated)
        return bool(dated) and not (timed or undated or re.fullmatch("[0-9]{1,3}", dated[0].visit))

    def _with_named(self, role: str, columns: list[Column]) -> list[Column]:
        """Give a role to the column named, and to its fellows at other visits; or to a measure."""
        name = self.named[role]
        if any(key(cell) == key(name) for cell in self.header.cells):
            place = named_column(self.header, name).place
            if (one := next((c for c in columns if c.place == place), None)) is None:
                raise SurveyError(f"The column {quoted(name)} cannot have two roles.")
            chosen = {
                c: role
                for c in columns
                if c is one
                or (c.visit and one.visit and (c.words, c.role) == (one.words, one.role))
            }
        else:
            said, roles = frozenset(words(name)), _RESULTS if role in _RESULTS else (role,)
            found = [c for c in columns if said and said <= c.words and c.role in (*roles, "")]
            found = [c for c in found if c.role == role] or found
            found = [c for c in found if c.words == said] or found
            chosen = {
                c: c.role if c.rank == 0 and role == "positive" and c.role else role for c in found
            }
        if not chosen:
            raise SurveyError(f"There is no column {quoted(name)}. {_found(self.header)}")
        return [replace(c, role=chosen[c], rank=_NAMED) if c in chosen else c for c in columns]

    def _label(self, role: str, columns: list[Column]) -> Column | None:
        """Choose among columns of labels. A code and a name for the same thing are no ambiguity."""
        best = _best([c for c in columns if c.role == role])
        if len(best) > 1:
            rows = {
                cells for row in self.body if all(cells := tuple(row.at(c.place) for c in best))
            }
            if not rows or any(len(set(cells)) < len(rows) for cells in zip(*rows, strict=True)):
                raise _ambiguous(role, sorted(best, key=lambda c: -len(self.values(c))))
            self.log.note(
                f"The columns {listed(c.header for c in best)} match one to one, so the first was"
                " used."
            )
        return best[0] if best else None

    def _results(self, columns: list[Column], has_units: bool) -> list[Column]:
        """The column that gives the result at each visit, all of one measure."""
        results = [c for c in columns if c.role in _RESULTS]
        results = [c for c in results if c.rank == _NAMED] or results
        people = [c for c in results if c.rank == _NAMED or not c.words & NOT_PEOPLE]
        if results and not people:
            raise SurveyError(
                f"{quoted(results[0].header)} seems to count pools or households, and not people. "
                "The analysis needs the number of people positive: add a column for it."
            )
        by_visit: dict[object, list[Column]] = {}
        for c in people:
            by_visit.setdefault(elapsed(c.visit) or key(c.visit), []).append(c)
        chosen = []
        for own in by_visit.values():
            exact = [c for c in own if c.role == "positive" and c.rank < _BY_CONTENT]
            best = _best(
                exact
                or [c for c in own if c.rank == 0]
                or [c for c in own if c.role == "positive"]
                or own
            )
            if len(best) > 1:
                raise _ambiguous(
                    "result", best + [c for c in own if c.subject not in {b.subject for b in best}]
                )
            chosen += best
        rivals = [c for c in people if c.words & MEASURES]
        if len({c.words & MEASURES for c in rivals}) > 1 and people[0].rank != _NAMED:
            rivals.sort(key=lambda c: c.role != "positive")
            raise _ambiguous(
                "result", list({c.words & MEASURES: c for c in rivals[::-1]}.values())[::-1]
            )
        for c in chosen:
            if (
                c.rank == _BARE
                and not has_units
                and self._mostly(c, is_whole, 1)
                and self.values(c) != ["0"]
            ):
                raise Unsettled(
                    f"The whole numbers under {quoted(c.header)} may be counts or percentages. Say "
                    f"which: {option('positive', c.header)} or {option('units', 'percent')}.",
                    [{"positive": c.header}, {"units": "percent"}],
                )
        return chosen

    def _are_persons(self, columns: list[Column], labels: list[Column]) -> bool:
        """Results of 0 and 1 are counts if there is a number tested, unless that is a person's."""
        tested = _best([c for c in columns if c.role == "tested"])
        if any(c.rank <= 0 and not self._mostly(c, _is_outcome, 1) for c in tested):
            return False
        rows = [tuple(row.at(c.place) for c in labels) for row in self.body[:20_000]]
        if len(rows) < 1.5 * len(set(rows)):
            return False
        numbered = (
            len({(*a, b.at(c.place)) for a, b in zip(rows, self.body, strict=False)})
            for c in tested
            if c.rank > 0 and c.words & {"n", "total", "children"}
        )
        return all(distinct == len(rows) >= 5 * len(set(rows)) for distinct in numbered)

    def _block(self, result: Column, columns: list[Column], persons: bool) -> Block:
        when = elapsed(result.visit) or key(result.visit)
        own = [c for c in columns if (elapsed(c.visit) or key(c.visit)) == when and c is not result]

        def matching(role: str) -> list[Column]:
            found = [c for c in own if c.role == role]
            found = found or [c for c in columns if c.role == role != "prevalence" and not c.visit]
            if any(c.rank == _NAMED for c in found):
                return _best(found)
            ours = result.words & MEASURES
            found = [c for c in found if not (ours and c.words & MEASURES) or c.words & ours]
            found = [c for c in found if not (c.words - result.words) & NOT_PEOPLE]
            return _best([c for c in found if c.subject and c.subject == result.subject] or found)

        def one(role: str, found: list[Column]) -> Column | None:
            if len(found) > 1:
                raise _ambiguous(role, found)
            return found[0] if found else None

        tested, sizes = matching("tested"), matching("population")
        if persons or any("/" in cell and is_compound(cell) for cell in self.values(result)[:200]):
            tested = [c for c in tested if c.rank == _NAMED or (c.rank == 0 and c in own)]
        if any(c.rank > 0 for c in sizes) or (len(sizes) > 1 and sizes[0].rank != _NAMED):
            self.log.note(
                f"{listed(c.header for c in sizes)} may count others than the children at risk, and"
                " was not used. If it counts only them, use"
                f" {option('population_column', sizes[0].header)}."
            )
            sizes = []
        number, size = one("number tested", tested), one("population", sizes)
        if result.role == "prevalence":
            return Block(result.visit, None, result, number, size)
        strange = result.subject - MEASURES - AGES - (number.subject if number else frozenset())
        if result.words & NOT_PEOPLE or (
            result.rank != _NAMED and number and any(map(str.isalpha, strange))
        ):
            self.log.doubts.append(
                f"{quoted(result.header)} was read as a count of people. If it holds a percentage, "
                "or counts pools or households, the results are wrong."
            )
        checks = [
            c
            for c in matching("prevalence")
            if c.rank == _NAMED or c.subject <= result.subject or not result.subject
        ]
        if number and number.words & NEGATIVE:
            self.log.doubts.append(
                f"{quoted(number.header)} was read as the number tested. If it counts only the "
                "negatives, the results are wrong."
            )
        negatives = [
            c
            for c in own
            if c.role == "negative" and c.subject - NEGATIVE == result.subject and not persons
        ]
        negative = negatives[0] if len(negatives) == 1 and not number else None
        check = checks[0] if len(checks) == 1 else None
        return Block(result.visit, result, check, number, size, negative)

    def _has_ratios(self, block: Block) -> bool:
        """Whether the cells may give the number tested themselves: a lone number cannot."""
        cells = [x for c in (block.positive, block.prevalence) if c for x in self.values(c)[:200]]
        return any(map(is_compound, cells)) or not cells

    def _lacking(self, blocks: list[Block], columns: list[Column]) -> Unsettled:
        """One message for every role that has no column, with the columns that would fit."""
        known = {
            c.role: c for c in columns if c.role == "tested" or (c.role in _RESULTS and blocks)
        }
        needs = {} if blocks else {"positive": "the positives or the prevalence"}
        if blocks or "tested" not in known:
            when = f" at {quoted(blocks[0].visit)}" if blocks and blocks[0].visit else ""
            needs["tested"] = f"the number tested{when}"
        spare = [c for c in columns if not c.role and not c.words & (OTHER | STRATA | NOT_PEOPLE)]
        spare = [c for c in spare if self._mostly(c, is_whole, 0.9) and not self._is_serial(c)]

        def fits(pair: dict[str, Column]) -> bool:
            if not {"positive", "tested"} <= pair.keys():
                return False
            cells = (
                [row.at(pair[r].place) for r in ("positive", "tested")] for row in self.body[:500]
            )
            return all(int(key(a)) <= int(key(b)) for a, b in cells if is_whole(a) and is_whole(b))

        guesses = (
            dict(zip(needs, pick, strict=True)) for pick in permutations(spare[:12], len(needs))
        )
        choices = [{r: c.header for r, c in g.items()} for g in guesses if fits(known | g)]
        return Unsettled(
            f"Found no column for {', nor for '.join(needs.values())}. {_found(self.header)} Add "
            f"what is lacking, or name it with {' and '.join(map(option, needs))}. "
            f"{option('prevalence')} can stand for the positives, but not for the number tested. "
            "If each row is one person, results must be 0/1, yes/no or positive/negative.",
            choices if len(choices) == 1 else [dict.fromkeys(needs, "COLUMN")],
        )


def _is_outcome(cell: str) -> bool:
    return outcome(cell) is not None


def _is_calendar(cell: str) -> bool:
    return bool(re.search(r"(?<![0-9])(19|20)[0-9]{2}(?![0-9])", cell))


def _best(columns: list[Column]) -> list[Column]:
    rank = min((column.rank for column in columns), default=0)
    return [column for column in columns if column.rank == rank]


def _ambiguous(what: str, columns: Sequence[Column]) -> SurveyError:
    headers = [column.header for column in columns]
    if len(set(headers)) == 1:
        return SurveyError(
            f"There are {len(headers)} columns called {listed(headers)}. Rename one."
        )
    choices = [{c.role.replace("population", "population_column"): c.header} for c in columns]
    options = " or ".join(option(*item) for choice in choices[:8] for item in choice.items())
    return Unsettled(
        f"More than one column could give the {what}: {listed(headers)}. Choose with {options}.",
        choices,
    )
