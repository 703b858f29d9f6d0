"""Writes lists of nodes as LLVM functions: void kernel(double time, double* states, double* memory, double* out)."""

from __future__ import annotations

import struct
from collections.abc import Callable, Sequence

from ergatic.engine.native.jit import MachineCode
from ergatic.engine.symbolic.node import Node, walk
from ergatic.engine.symbolic.operations import LIBRARY, MIX_INCREMENT, MIX_ROUNDS

# LLVM's time grows faster than a function's length, so a long kernel is written as a row of parts.
_NODES_IN_A_PART = 400
_MOST_STACK_BYTES = 65_536  # for the values that pass between parts; a thread's stack may be small
_MOST_OPTIMISED_NODES = 3000
_ARITHMETIC = {"add": "fadd", "sub": "fsub", "mul": "fmul", "div": "fdiv"}
_INTRINSICS = {"sqrt": "sqrt", "abs": "fabs", "floor": "floor", "muladd": "fmuladd"}
_COMPARISONS = {"lt": "olt", "le": "ole", "eq": "oeq"}


def _signed(word: int) -> int:
    return word - 2**64 if word >= 2**63 else word


def _mixing(word: str) -> str:
    lines = [f"%{word}.bits = bitcast double %{word}.sum to i64", f"%{word}.in = xor i64 %{word}.bits, %{word}.key"]
    lines += [f"%{word}0 = add i64 %{word}.in, {_signed(MIX_INCREMENT)}"]
    for turn, (shift, multiplier) in enumerate(MIX_ROUNDS):
        this = f"%{word}{turn}"
        lines += [f"{this}.high = lshr i64 {this}, {shift}", f"{this}.mixed = xor i64 {this}, {this}.high"]
        lines += [f"%{word}{turn + 1} = mul i64 {this}.mixed, {_signed(multiplier)}"]
    return "\n".join(lines)


_HELPERS = {
    "uniform": f"""define internal double @uniform(double %a, double %b) {{
%a.sum = fadd double %a, 0.0
%b.sum = fadd double %b, 0.0
%a.key = add i64 0, 0
{_mixing("a")}
%b.key = add i64 %a{len(MIX_ROUNDS)}, 0
{_mixing("b")}
%top = lshr i64 %b{len(MIX_ROUNDS)}, 12
%whole = uitofp i64 %top to double
%centred = fadd double %whole, 0.5
%result = fmul double %centred, 0x3CB0000000000000
ret double %result
}}""",
    "load": """define internal double @load(ptr %data, i64 %size, double %index) {
%last = sub i64 %size, 1
%end = sitofp i64 %last to double
%positive = fcmp ogt double %index, 0.0
%raised = select i1 %positive, double %index, double 0.0
%inside = fcmp olt double %raised, %end
%bounded = select i1 %inside, double %raised, double %end
%whole = fptosi double %bounded to i64
%address = getelementptr double, ptr %data, i64 %whole
%entry = load double, ptr %address
%poison = fmul double %index, 0.0
%result = fadd double %entry, %poison
ret double %result
}""",
    "search": """define internal double @search(ptr %data, i64 %size, double %x) {
start:
br label %test
test:
%low = phi i64 [0, %start], [%new.low, %halve]
%high = phi i64 [%size, %start], [%new.high, %halve]
%open = icmp ult i64 %low, %high
br i1 %open, label %halve, label %done
halve:
%sum = add i64 %low, %high
%middle = lshr i64 %sum, 1
%address = getelementptr double, ptr %data, i64 %middle
%entry = load double, ptr %address
%passed = fcmp ole double %entry, %x
%next = add i64 %middle, 1
%new.low = select i1 %passed, i64 %next, i64 %low
%new.high = select i1 %passed, i64 %high, i64 %middle
br label %test
done:
%count = uitofp i64 %low to double
%undefined = fcmp uno double %x, %x
%result = select i1 %undefined, double %x, double %count
ret double %result
}""",
}


class Writer:
    """Writes nodes as instructions on doubles or, with several lanes, on vectors of them. Equal work is done once."""

    def __init__(self, declarations: dict[str, str], lanes: int = 1) -> None:
        self.declarations = declarations
        self.lanes = lanes
        kinds = (kind if lanes == 1 else f"<{lanes} x {kind}>" for kind in ("double", "i64", "i1"))
        self.type, self.word, self.flag = kinds
        self.lines: list[str] = []
        self._known: dict[str, str] = {}
        self._truths: dict[str, tuple[str, str | None]] = {}

    def emit(self, instruction: str) -> str:
        if instruction not in self._known:
            self._known[instruction] = name = f"%v{len(self.lines)}"
            self.lines.append(f"{name} = {instruction}")
        return self._known[instruction]

    def number(self, value: float) -> str:
        text = "0x" + struct.pack(">d", value).hex()
        return text if self.lanes == 1 else f"splat (double {text})"

    def element(self, base: str, index: int | str) -> str:
        return self.emit(f"getelementptr {self.type}, ptr {base}, i64 {index}")

    def load(self, base: str, index: int | str) -> str:
        return self.emit(f"load {self.type}, ptr {self.element(base, index)}, align 8")

    def store(self, value: str, base: str, index: int | str) -> None:
        self.lines.append(f"store {self.type} {value}, ptr {self.element(base, index)}, align 8")

    def operation(self, node: Node, args: list[str]) -> str:
        op, kind = node.op, self.type
        if op in _ARITHMETIC:
            return self.emit(f"{_ARITHMETIC[op]} {kind} {args[0]}, {args[1]}")
        if op in _INTRINSICS:
            name = f"llvm.{_INTRINSICS[op]}.{'' if self.lanes == 1 else f'v{self.lanes}'}f64"
            self.declarations[name] = f"declare {kind} @{name}({', '.join([kind] * len(args))})"
            return self.emit(f"call {kind} @{name}({', '.join(f'{kind} {arg}' for arg in args)})")
        if op in _COMPARISONS:
            return self._truth(self._test(_COMPARISONS[op], *args), self._test("uno", *args))
        match op:
            case "latch":
                return args[0]
            case "neg":
                return self.emit(f"fneg {kind} {args[0]}")
            case "to_bits":
                return self.emit(
                    f"sitofp {self.word} {self.emit(f'bitcast {kind} {args[0]} to {self.word}')} to {kind}"
                )
            case "from_bits":
                return self.emit(
                    f"bitcast {self.word} {self.emit(f'fptosi {kind} {args[0]} to {self.word}')} to {kind}"
                )
            case "isnan":
                return self._truth(self._test("uno", args[0], args[0]), None)
            case "min" | "max":
                return self._extreme("olt" if op == "min" else "ogt", *args)
            case "clip":
                return self._extreme("olt", self._extreme("ogt", args[0], args[1]), args[2])
            case "select":
                holds, undefined = self._truths.get(args[0]) or (
                    self._test("one", args[0], self.number(0)),
                    self._test("uno", args[0], args[0]),
                )
                return self._unless(undefined, self._choose(holds, args[1], args[2]))
        return self._each_lane(self._scalar_call(node), args)

    def _test(self, predicate: str, a: str, b: str) -> str:
        return self.emit(f"fcmp {predicate} {self.type} {a}, {b}")

    def _choose(self, flag: str, a: str, b: str) -> str:
        return self.emit(f"select {self.flag} {flag}, {self.type} {a}, {self.type} {b}")

    def _unless(self, undefined: str | None, value: str) -> str:
        return value if undefined is None else self._choose(undefined, self.number(float("nan")), value)

    def _truth(self, holds: str, undefined: str | None) -> str:
        value = self._unless(undefined, self._choose(holds, self.number(1), self.number(0)))
        self._truths[value] = (holds, undefined)
        return value

    def _extreme(self, predicate: str, a: str, b: str) -> str:
        return self._choose(self._test("uno", a, a), a, self._choose(self._test(predicate, a, b), a, b))

    def _scalar_call(self, node: Node) -> Callable[[list[str]], str]:
        op = node.op
        doubles = ", ".join(["double"] * len(node.args))
        self.declarations[op] = (
            f"declare double @{op}({doubles}) nounwind willreturn memory(none)" if op in LIBRARY else _HELPERS[op]
        )
        data = (
            [] if node.value is None else [f"ptr inttoptr (i64 {node.value.ctypes.data} to ptr), i64 {len(node.value)}"]
        )
        return lambda args: self.emit(f"call double @{op}({', '.join(data + [f'double {arg}' for arg in args])})")

    def _each_lane(self, function: Callable[[list[str]], str], args: list[str]) -> str:
        if self.lanes == 1:
            return function(args)
        vector = "poison"
        for lane in range(self.lanes):
            value = function([self.emit(f"extractelement {self.type} {arg}, i32 {lane}") for arg in args])
            vector = self.emit(f"insertelement {self.type} {vector}, double {value}, i32 {lane}")
        return vector


class Kernels:
    """Machine code for lists of nodes, one function for each, at `addresses`.

    With several lanes, each entry of the arrays is a row of that many doubles, and no node may be the time.
    """

    def __init__(self, kernels: Sequence[Sequence[Node]], lanes: int = 1) -> None:
        self._kernels = kernels  # the code points into their lookups' arrays
        declarations: dict[str, str] = {}
        orders = [walk(roots) for roots in kernels]
        functions = [
            _function(f"kernel{number}", roots, order, lambda: Writer(declarations, lanes))
            for number, (roots, order) in enumerate(zip(kernels, orders, strict=True))
        ]
        self.size = sum(map(len, orders))
        effort = 2 if lanes > 1 or self.size <= _MOST_OPTIMISED_NODES else 0
        self._code = MachineCode("\n".join([*declarations.values(), *functions]), effort)
        self.addresses = [self._code.address(f"kernel{number}") for number in range(len(kernels))]


def _function(name: str, roots: Sequence[Node], order: list[Node], new_writer: Callable[[], Writer]) -> str:
    operations = [node for node in order if node.args]
    part_of = {node: position // _NODES_IN_A_PART for position, node in enumerate(operations)}
    crossing = {arg: None for node in operations for arg in node.args if arg.args and part_of[arg] != part_of[node]}
    spilled = {node: index for index, node in enumerate(crossing)}
    stores: list[list[int]] = [[] for _ in range(max(len(operations), len(roots)) // _NODES_IN_A_PART + 1)]
    for index, root in enumerate(roots):
        stores[part_of.get(root, index // _NODES_IN_A_PART)].append(index)
    parts = []
    for part, indices in enumerate(stores):
        writer, names = new_writer(), dict[Node, str]()
        for node in operations[part * _NODES_IN_A_PART : (part + 1) * _NODES_IN_A_PART]:
            names[node] = writer.operation(node, [names.get(arg) or _read(writer, arg, spilled) for arg in node.args])
            if node in spilled:
                writer.store(names[node], "%spill", spilled[node])
        for index in indices:
            writer.store(names.get(roots[index]) or _read(writer, roots[index], spilled), "%out", index)
        parts.append(writer.lines)
    signature = "double %time, ptr %states, ptr %memory, ptr noalias %out"
    if len(parts) == 1:
        return _defined(f"@{name}({signature})", parts[0])
    shared = "double %time, ptr %states, ptr %memory, ptr noalias %out, ptr noalias %spill"
    calls = [f"call void @{name}.{part}({shared})" for part in range(len(parts))]
    size = 8 * writer.lanes * (len(spilled) + 1)
    if size <= _MOST_STACK_BYTES:
        whole = _defined(f"@{name}({signature})", [f"%spill = alloca i8, i64 {size}, align 64", *calls])
    else:
        writer.declarations["heap"] = "declare ptr @malloc(i64)\ndeclare void @free(ptr)"
        lines = [f"%spill = call ptr @malloc(i64 {size})", *calls, "call void @free(ptr %spill)"]
        whole = _defined(f"@{name}({signature})", lines)
    return "\n".join([whole, *(_defined(f"@{name}.{part}({shared})", lines) for part, lines in enumerate(parts))])


def _read(writer: Writer, node: Node, spilled: dict[Node, int]) -> str:
    """Return a leaf, or a value that an earlier part has left for later ones."""
    if node.args:
        return writer.load("%spill", spilled[node])
    if node.op == "const":
        return writer.number(node.value)
    if node.op == "time":
        return "%time"
    return writer.load("%states" if node.op == "state" else "%memory", node.value)


def _defined(signature: str, lines: list[str]) -> str:
    return "\n".join([f"define void {signature} nounwind {{", *lines, "ret void", "}"])
