"""Another system's logic as a SurveyJS expression that gives REDCap's results, blanks included."""

import math
import re
from collections.abc import Callable
from dataclasses import replace
from decimal import Decimal

from exchange.imports.logic import terms
from exchange.imports.logic.parsing import Node, Untranslatable, parse
from exchange.imports.logic.terms import (
    NUMBER,
    TIMES,
    Term,
    all_of,
    any_of,
    as_number,
    as_truth,
    bare,
    number,
)
from forms_library.values import is_date

Resolver = Callable[[str], Term]
"""Gives the term for a reference such as `[weight]` or `[race(2)]`, or raises `Untranslatable`."""

BEYOND = "999999999999999"
"""No answer is greater."""
_PLAIN_NUMBER = re.compile(r"-?(0|[1-9][0-9]*)(\.[0-9]*[1-9])?")
"""Text that reads the same as a number, unlike 01."""
ORDERED_BLANK = "It uses < or > with a blank, whose result in REDCap depends on the value. Use “not empty”."
SECONDS = {"s": 1, "m": 60, "h": 3600, "d": 86_400, "M": 2_630_016, "y": 31_556_952}
"""REDCap's month has 30.44 days, and its year 365.2425."""


def condition(source: str, resolve: Resolver, *, negate: bool = False) -> str:
    holds = as_truth(_translate(source, resolve))
    return bare(terms.negated(holds) if negate else holds)


def calculation(source: str, resolve: Resolver, *, numeric: bool = True) -> str:
    term = _translate(source, resolve)
    return terms.as_result(as_number(term) if numeric or term.kind == "truth" else term)


def agreement(source: str, resolve: Resolver, variable: str) -> str:
    """Holds unless the variable differs from the calculation by more than half a percent, which allows for rounding."""
    term = as_number(_translate(source, resolve))
    is_near = f"({variable} - {term.text}) ^ 2 <= ({term.text} * 0.005) ^ 2"
    return bare(any_of([f"{variable} empty", terms.negated(term.present), is_near]))


def _translate(source: str, resolve: Resolver) -> Term:
    def term(node: Node) -> Term:
        if node.kind == "number":
            return as_number(terms.literal(node.value))
        if node.kind == "text":
            return terms.literal(node.value)
        if node.kind == "field":
            return resolve(node.value)
        if node.kind == "call" and node.value not in FUNCTIONS:
            raise Untranslatable(f"Forms have no function like {node.value}().")
        parts = [term(child) for child in node.children]
        if node.kind == "operator":
            return _operate(node.value, *parts)
        function, fewest, most = FUNCTIONS[node.value]
        if not fewest <= len(parts) <= most:
            raise Untranslatable(f"{node.value}() is translated only for {fewest} to {most} values.")
        return function(*parts)

    try:
        return term(parse(source))
    except RecursionError:
        raise Untranslatable("It is nested too deeply.") from None


def _operate(sign: str, *sides: Term) -> Term:
    if sign == "!":
        return terms.truth(terms.negated(as_truth(sides[0])))
    if sign in ("and", "or"):
        return terms.truth((all_of if sign == "and" else any_of)(map(as_truth, sides)))
    if sign in ("=", "!="):
        same = _equal(*sorted(sides, key=lambda side: side.literal is not None))
        return terms.truth(same if sign == "=" else terms.negated(same))
    is_ordering = sign[0] in "<>"
    if not any(side.kind in TIMES for side in sides):
        _ensure_are_numbers(sign, sides)
    elif any(side.literal == "" for side in sides):
        raise Untranslatable(ORDERED_BLANK)
    left, right = map(_as_time if is_ordering and any(s.kind in TIMES for s in sides) else as_number, sides)
    if is_ordering:
        return terms.truth(all_of([*left.needs, *right.needs, f"{left.text} {sign} {right.text}"]))
    may_divide_by_zero = sign == "/" and not (right.literal and Decimal(right.literal))
    needs = [f"{right.text} != 0"] if may_divide_by_zero else []
    first = bare(left.text) if sign in "+-" else left.text
    return number(f"({first} {sign} {right.text})", left, right, needs=needs)


def _ensure_are_numbers(sign: str, sides: tuple[Term, ...]) -> None:
    """Read as a number, fixed text would be a blank, and the logic would never hold."""
    for side in sides:
        if side.literal == "" and sign[0] in "<>":
            raise Untranslatable(ORDERED_BLANK)
        if side.literal and not NUMBER.fullmatch(side.literal.strip()):
            raise Untranslatable(f"It uses {sign} with the text “{side.literal}”, which is no number.")


def _equal(left: Term, right: Term) -> str:
    """If either side is a literal, the right one is."""
    wanted = right.literal
    if left.literal is not None and wanted is not None:
        return "true" if _is_same_code(left.literal, wanted) else "false"
    if wanted == "":
        return terms.negated(left.present)
    if left.kind == "boxes" or right.kind == "boxes":
        raise Untranslatable("It compares a whole list of boxes.")
    if wanted is not None and left.kind == "truth" and wanted in ("0", "1"):
        return left.text if wanted == "1" else terms.negated(left.text)
    if wanted is not None and left.kind == "choice":
        values = [value for code, value in left.codes.items() if _is_same_code(code, wanted)]
        if sum(code.casefold() == wanted.casefold() for code in left.codes) > 1:
            raise Untranslatable("Two of the choices differ only in case, which a form's logic ignores.")
        tests = any_of(f"{left.text} = {terms.constant(value)}" for value in values)
        return tests if all(values) else all_of([*left.needs, tests])
    if left.kind in TIMES or right.kind in TIMES:
        left, right = _as_time(left), _as_time(right)
    elif {left.kind, right.kind} & {"number", "truth"}:
        left, right = as_number(left), as_number(right)
    both = all_of([*left.needs, *right.needs, f"{left.text} = {right.text}"])
    if wanted is not None:
        return both
    return any_of([both, all_of([terms.negated(left.present), terms.negated(right.present)])])


def _is_same_code(code: str, wanted: str) -> bool:
    return code == wanted or bool(
        NUMBER.fullmatch(code) and NUMBER.fullmatch(wanted) and Decimal(code) == Decimal(wanted)
    )


def _as_time(term: Term, order: str = "ymd") -> Term:
    if term.kind in TIMES or term.kind == "blank":
        return term
    text = term.literal or ""
    if text.lower() == "today":
        return Term("today()", "date")
    if re.fullmatch(r"\d\d:\d\d(:\d\d)?", text):
        return Term(f"'{text}'", "time")
    day, _, clock = text.partition(" ")
    if len(parts := re.split("[-/]", day)) == 3:
        named = dict(zip("ymd" if len(parts[0]) == 4 else order, parts, strict=True))
        if is_date(day := f"{named['y']}-{named['m']:0>2}-{named['d']:0>2}"):
            return Term(f"'{day}T{clock}'", "datetime") if clock else Term(f"'{day}'", "date")
    raise Untranslatable(
        "Forms do not know the time of day." if text.lower() == "now" else "It needs a date."
    )


def _if(test: Term, then: Term, otherwise: Term) -> Term:
    holds, branches = bare(as_truth(test)), (then, otherwise)
    kinds = {"number" if _PLAIN_NUMBER.fullmatch(each.literal or "") else each.kind for each in branches}
    kinds -= {"blank"}
    if kinds <= {"number", "truth", "choice"} and all(
        NUMBER.fullmatch(code) for each in branches for code in each.codes
    ):
        then, otherwise, kind = as_number(then), as_number(otherwise), "number"
    else:
        kind = kinds.pop() if len(kinds) == 1 and kinds <= set(TIMES) else "text"
    if then.needs == otherwise.needs:
        needs = then.needs
    elif otherwise.present == "false":
        needs = (as_truth(test), *then.needs)
    else:
        needs = (f"iif({holds}, {bare(then.present)}, {bare(otherwise.present)})",)
    if otherwise.present == "false":
        return Term(then.text, kind, needs)
    return Term(f"iif({holds}, {bare(then.text)}, {bare(otherwise.text)})", kind, needs)


def _places(term: Term | None) -> int:
    if term is not None and not re.fullmatch(r"-?\d", term.literal or ""):
        raise Untranslatable("The number of decimal places is not a plain number.")
    return int(term.literal or 0) if term else 0


def _round(term: Term, places: Term | None = None) -> Term:
    value = as_number(term)
    return number(f"round({bare(value.text)}, {_places(places)})", value)


def _round_towards(sign: str) -> Callable[..., Term]:
    def rounded(term: Term, places: Term | None = None) -> Term:
        value, digits = as_number(term), _places(places)
        cut, step = f"trunc({bare(value.text)}, {digits})", f"{Decimal(10) ** -digits:f}"
        if digits < 0:
            # trunc ignores a negative number of places.
            cut = f"trunc({value.text} / {step}) * {step}"
        beyond = ">" if sign == "+" else "<"
        return number(f"round({cut} {sign} iif({value.text} {beyond} {cut}, {step}, 0), {digits})", value)

    return rounded


def _or_else(term: Term, fallback: str) -> str:
    return (
        term.text if term.present == "true" else f"iif({bare(term.present)}, {bare(term.text)}, {fallback})"
    )


def _over_given(name: str) -> Callable[..., Term]:
    """REDCap's statistics pass over blanks, and are blank only if every value is."""

    def statistic(*given: Term) -> Term:
        values = [as_number(term) for term in given]
        some = any_of(value.present for value in values)
        total = f"({' + '.join(_or_else(value, '0') for value in values)})"
        how_many = f"({' + '.join(_or_else(replace(value, text='1'), '0') for value in values)})"
        if name in ("min", "max"):
            never = BEYOND if name == "min" else f"-{BEYOND}"
            return number(f"{name}({', '.join(_or_else(value, never) for value in values)})", needs=[some])
        if name == "median":
            # Each middle value is the least one that has enough of the values at or below it.
            ranks = [
                " + ".join(
                    f"iif({bare(all_of([*other.needs, f'{other.text} <= {value.text}']))}, 2, 0)"
                    for other in values
                )
                for value in values
            ]
            middles = [
                ", ".join(
                    f"iif({bare(all_of([*value.needs, f'{rank} {sign} {how_many}']))}, {value.text}, {BEYOND})"
                    for value, rank in zip(values, ranks, strict=True)
                )
                for sign in (">=", ">")
            ]
            return number(f"((min({middles[0]}) + min({middles[1]})) / 2)", needs=[some])
        if name == "stdev":
            squares = " + ".join(
                _or_else(replace(value, text=f"({value.text} ^ 2)"), "0") for value in values
            )
            variance = f"max(0, ({squares} - {total} ^ 2 / {how_many}) / ({how_many} - 1))"
            return number(f"({variance} ^ 0.5)", needs=[f"{how_many} > 1"])
        return number(total if name == "sum" else f"({total} / {how_many})", needs=[some])

    return statistic


def _of_number(pattern: str, *needs: str) -> Callable[..., Term]:
    def function(*given: Term) -> Term:
        values = [as_number(term) for term in given]
        texts = [value.text for value in values]
        return number(pattern.format(*texts), *values, needs=[need.format(*texts) for need in needs])

    return function


def _date_part(name: str) -> Callable[[Term], Term]:
    return lambda term: number(f"{name}({_as_time(term).text})", term)


def _datediff(first: Term, second: Term, unit: Term, *rest: Term) -> Term:
    options = [(term.literal or "").lower() for term in rest]
    order = next((option for option in options if option in ("ymd", "mdy", "dmy")), "ymd")
    first, second = _as_time(first, order), _as_time(second, order)
    if unit.literal not in SECONDS or any(term.literal is None for term in rest):
        raise Untranslatable("The unit or an option of datediff() is not one that REDCap lists.")
    if first.kind == second.kind == "time":
        first, second = (replace(each, text=f"('2000-01-01T' + {each.text})") for each in (first, second))
    elif "time" in (first.kind, second.kind):
        raise Untranslatable("It subtracts a time of day and a date.")
    counted, seconds = ("days", SECONDS["d"]) if first.kind == second.kind == "date" else ("seconds", 1)
    text = f"dateDiff({first.text}, {second.text}, '{counted}')"
    if seconds != SECONDS[unit.literal]:
        text = f"({text} * {seconds} / {SECONDS[unit.literal]})"
    if {"1", "true"} & set(options):
        # Beside a date that it has calculated, SurveyJS takes a time on that day to be equal to it.
        before = "<" if (first.kind, second.kind) == ("datetime", "date") else "<="
        text = f"({text} * iif({first.text} {before} {second.text}, 1, -1))"
    return number(text, first, second)


def _calcdate(start: Term, amount: Term, unit: Term) -> Term:
    start, days = _as_time(start), as_number(amount)
    if start.kind != "date" or unit.literal != "d":
        raise Untranslatable("@CALCDATE is translated only for days that are added to a date.")
    # dateAdd gives a blank for 0 days.
    text = f"iif({days.text} = 0, {start.text}, dateAdd({start.text}, {bare(days.text)}, 'days'))"
    return Term(text, "date", (*start.needs, *days.needs, f"trunc({days.text}) = {days.text}"))


def _is_integer(term: Term) -> Term:
    value = as_number(term)
    return terms.truth(all_of([*value.needs, f"trunc({value.text}) = {value.text}"]))


def _contains(term: Term, part: Term) -> Term:
    if term.kind != "text" or not part.literal:
        raise Untranslatable("contains() is translated only for a text field and fixed words.")
    return terms.truth(all_of([*term.needs, f"{term.text} contains {terms.constant(part.literal)}"]))


def _chosen(term: Term, code: Term) -> Term:
    """OpenClinica's one kind of condition, which holds for a single choice and for a box alike."""
    if term.kind == "boxes" and code.literal and code.literal in term.codes:
        return terms.truth(f"{term.text} anyof [{terms.constant(term.codes[code.literal])}]")
    return terms.truth(_equal(term, code))


MANY = 1000
FUNCTIONS: dict[str, tuple[Callable[..., Term], int, int]] = {
    "if": (_if, 3, 3),
    "round": (_round, 1, 2),
    "roundup": (_round_towards("+"), 1, 2),
    "rounddown": (_round_towards("-"), 1, 2),
    **{name: (_over_given(name), 1, MANY) for name in ("sum", "mean", "min", "max", "stdev")},
    "median": (_over_given("median"), 1, 8),
    **{name: (_date_part(name), 1, 1) for name in ("year", "month", "day")},
    "abs": (_of_number("max({0}, 0 - {0})"), 1, 1),
    "sqrt": (_of_number("({0} ^ 0.5)", "{0} >= 0"), 1, 1),
    "exponential": (_of_number(f"({math.e} ^ {{0}})"), 1, 1),
    "mod": (_of_number("({0} % {1})", "{1} != 0", "trunc({0}) = {0}", "trunc({1}) = {1}"), 2, 2),
    "datediff": (_datediff, 3, 5),
    "calcdate": (_calcdate, 3, 3),
    "isnumber": (lambda term: terms.truth(as_number(term).present), 1, 1),
    "isinteger": (_is_integer, 1, 1),
    "isblankormissingcode": (lambda term: terms.truth(terms.negated(term.present)), 1, 1),
    "chosen": (_chosen, 2, 2),
    "contains": (_contains, 2, 2),
    "not_contain": (lambda term, part: terms.truth(terms.negated(_contains(term, part).text)), 2, 2),
}
