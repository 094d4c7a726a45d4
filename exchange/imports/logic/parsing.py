"""Reading REDCap's logic, and the JavaScript-like conditions of other systems, into a tree."""

import re
from dataclasses import dataclass

MAX_DEPTH = 80


class Untranslatable(Exception):
    """The message is a sentence that tells the builder why."""


@dataclass(frozen=True)
class Node:
    kind: str
    """`number`, `text`, `field`, `call` or `operator`."""
    value: str
    children: tuple["Node", ...] = ()


_TOKEN = re.compile(
    r"""(?P<skip>\s+|(?:\#|//)[^\n]*)
    |(?P<number>\d+\.?\d*|\.\d+)
    |(?P<text>"[^"]*"|'[^']*'|[“”][^“”]*[“”]|[‘’][^‘’]*[‘’])
    |(?P<field>(?:\[[^\[\]]+\])+)
    |(?P<word>[A-Za-z_][\w.]*(?:-[A-Za-z_][\w.]*)*)
    |(?P<sign><=|>=|<>|!==?|===?|&&|\|\||[-+*/^=<>(),!])""",
    re.VERBOSE,
)
_SPELLINGS = {"&&": "and", "||": "or", "==": "=", "===": "=", "<>": "!=", "!==": "!=", "not": "!"}
_STRENGTH = {"or": 1, "and": 2, **dict.fromkeys(("=", "!=", "<", ">", "<=", ">="), 4)}
_STRENGTH |= {"+": 5, "-": 5, "*": 6, "/": 6, "^": 8}
_SIGN_STRENGTH = 7


def parse(source: str) -> Node:
    parser = _Parser(source)
    tree = parser.expression(0, 0)
    if parser.tokens:
        raise Untranslatable(f"It cannot be read at “{parser.tokens[-1][1]}”.")
    return tree


class _Parser:
    def __init__(self, source: str) -> None:
        self.tokens: list[tuple[str, str]] = []
        position = 0
        while position < len(source):
            if not (found := _TOKEN.match(source, position)):
                raise Untranslatable(f"It cannot be read at “{source[position : position + 20]}”.")
            kind, text, position = str(found.lastgroup), found[0], found.end()
            if kind == "sign" or (kind == "word" and text.lower() in ("and", "or", "not")):
                self.tokens.append(("sign", _SPELLINGS.get(text.lower(), text.lower())))
            elif kind != "skip":
                self.tokens.append((kind, text))
        self.tokens.reverse()

    def took(self, sign: str) -> bool:
        is_next = self.tokens[-1:] == [("sign", sign)]
        if is_next:
            self.tokens.pop()
        return is_next

    def close(self) -> None:
        if not self.took(")"):
            raise Untranslatable("A bracket is not closed.")

    def expression(self, weakest: int, depth: int) -> Node:
        if depth > MAX_DEPTH:
            raise Untranslatable("It is nested too deeply.")
        left = self.operand(depth)
        while self.tokens and self.tokens[-1][0] == "sign" and _STRENGTH.get(self.tokens[-1][1], 0) > weakest:
            sign = self.tokens.pop()[1]
            left = Node("operator", sign, (left, self.expression(_STRENGTH[sign] - (sign == "^"), depth + 1)))
        return left

    def operand(self, depth: int) -> Node:
        if not self.tokens:
            raise Untranslatable("Something is missing at its end.")
        kind, text = self.tokens.pop()
        if kind == "sign":
            return self.after_sign(text, depth + 1)
        if kind == "text":
            return Node(kind, text[1:-1])
        if kind != "word":
            return Node(kind, text)
        if text == "NaN":
            return Node("text", text)
        if not self.took("("):
            constant = {"true": "1", "false": "0"}.get(text.lower())
            return Node("number", constant) if constant else Node("field", text)
        arguments: list[Node] = []
        while not arguments or self.took(","):
            arguments.append(self.expression(0, depth + 1))
        self.close()
        return Node("call", text.lower(), tuple(arguments))

    def after_sign(self, sign: str, depth: int) -> Node:
        if sign == "(":
            inner = self.expression(0, depth)
            self.close()
            return inner
        if sign not in ("-", "+", "!"):
            raise Untranslatable(f"It cannot be read at “{sign}”.")
        inner = self.expression(_SIGN_STRENGTH, depth)
        if sign == "!":
            return Node("operator", "!", (inner,))
        if sign == "-" and inner.kind == "number" and not inner.value.startswith("-"):
            return Node("number", f"-{inner.value}")
        return Node("operator", sign, (Node("number", "0"), inner))
