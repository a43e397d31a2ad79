"""Adding calls to a function's lines, in the form that Numba gives them once it knows the types."""

from abc import ABC, abstractmethod
from collections import defaultdict
from typing import Any

from numba import types

from epoch._backends.python.compiler.internals import definition, ir


def expression(line: Any) -> str | None:
    """The kind of expression that a line assigns, if it does."""
    return (
        line.value.op if isinstance(line, ir.Assign) and isinstance(line.value, ir.Expr) else None
    )


class Lines(ABC):
    """One function's lines. Checks go into `body` ahead of the line at hand, or into `later`."""

    def __init__(self, state: Any) -> None:
        self.state, self.code = state, state.func_ir
        self.readers: dict[str, list[Any]] = defaultdict(list)
        for block in self.code.blocks.values():
            for line in block.body:
                read = line.value.list_vars() if expression(line) else line.list_vars()
                for variable in read:
                    self.readers[variable.name].append(line)

    def insert(self) -> None:
        for block in self.code.blocks.values():
            self.scope, self.body = block.scope, list[Any]()
            for self.line in block.body:
                self.later: list[tuple[Any, ...]] = []
                self.visit()
                self.body.append(self.line)
                for check in self.later:
                    self.call(*check)
            block.body = self.body

    @abstractmethod
    def visit(self) -> None:
        """Add what `line` needs."""

    def kind(self, variable: Any) -> Any:
        kind = self.state.typemap[variable.name]
        return types.unliteral(kind.type if isinstance(kind, types.Optional) else kind)

    def origin(self, variable: Any) -> Any:
        return definition(self.code, variable)

    def assign(self, value: Any, kind: Any) -> Any:
        variable = self.scope.redefine("$guard", self.line.loc)
        self.state.typemap[variable.name] = kind
        self.body.append(ir.Assign(value, variable, self.line.loc))
        return variable

    def call(self, function: Any, *given: Any) -> Any:
        """A call with variables or constants. It gives the variable that has the result."""
        context, place = self.state.typingctx, self.line.loc
        arguments = [
            one
            if isinstance(one, ir.Var)
            else self.assign(ir.Const(one, place), context.resolve_value_type(one))
            for one in given
        ]
        kind = context.resolve_value_type(function)
        called = self.assign(ir.Global("guard", function, place), kind)
        call = ir.Expr.call(called, arguments, (), place)
        signature = context.resolve_function_type(kind, tuple(map(self.kind, arguments)), {})
        self.state.calltypes[call] = signature
        return self.assign(call, signature.return_type)

    def cast(self, variable: Any, kind: Any) -> Any:
        return self.assign(variable, kind)

    def settle(self, line: Any) -> None:
        """Keep Numba from fusing this line into a later one, which would compute it only then."""
        variable = self.scope.redefine("$settled", line.loc)
        self.state.typemap[variable.name] = self.state.typemap[line.target.name]
        early = ir.Assign(line.value, variable, line.loc)
        place = next((i for i, other in enumerate(self.body) if other is line), len(self.body))
        self.body.insert(place, early)
        line.value = variable
