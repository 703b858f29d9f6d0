"""Subsystems, routing, sample times, solver settings and variables."""

import numpy as np
import pytest
from simulink_files import block, classic_text, fixed, function, link, load, out, run, subsystem, write

import ergatic
from ergatic import ErgaticError, ErgaticWarning
from ergatic.formats.simulink import read_workspace

T = np.array([0.25, 0.75, 1.25, 1.75, 2.25, 2.75, 3.25])
CLOCK = block("Clock", "t")
# 1 during [1, 2), [3, 4), ...
GATE = block("DiscretePulseGenerator", "gate", PulseType="Time based", Period=2, PulseWidth=50, PhaseDelay=1)
IN = block("Inport", "in")


def value(diagram, **parameters):
    return ergatic.evaluate(diagram, parameters=parameters)["y"]


@pytest.mark.parametrize(
    ("states", "output", "expected"),
    [
        ("held", "held", [7, 7, 0.25, 0.75, 1, 1, 1.25]),
        ("reset", "held", [7, 7, 0.25, 0.75, 1, 1, 0.25]),
        ("held", "reset", [7, 7, 0.25, 0.75, 7, 7, 1.25]),
    ],
)
def test_an_enabled_subsystem(tmp_path, states, output, expected):
    inner = [
        block("EnablePort", "Enable", StatesWhenEnabling=states),
        block("Constant", "one"),
        block("Integrator", "x", "one"),
        out("x", InitialOutput=7, OutputWhenDisabled=output),
    ]
    assert run(tmp_path, [GATE, subsystem("s", inner, enable="gate"), out("s")], T)["y"] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("edge", "sampled", "count"),
    [
        ("rising", [0, 0, 1, 1, 1, 1, 3], [0, 0, 1, 1, 1, 1, 2]),
        ("falling", [0, 0, 0, 0, 2, 2, 2], [0, 0, 0, 0, 1, 1, 1]),
        ("either", [0, 0, 1, 1, 2, 2, 3], [0, 0, 1, 1, 2, 2, 3]),
    ],
)
def test_a_triggered_subsystem_and_a_scope_inside_it(tmp_path, edge, sampled, count):
    inner = [
        IN,
        block("TriggerPort", "Trigger", TriggerType=edge),
        block("Constant", "one"),
        block("Sum", "next", "one", "count"),
        block("UnitDelay", "count", "next", SampleTime=-1),
        block("Scope", "seen", "in"),
        out("next"),
    ]
    result = run(tmp_path, [CLOCK, GATE, subsystem("s", inner, "t", trigger="gate"), out("s")], T)
    assert (result["s/seen"], result["y"]) == (pytest.approx(sampled), pytest.approx(count))


def action(name, gain, source):
    inner = [IN, block("ActionPort", "Action"), block("Gain", "g", "in", Gain=gain), out("g")]
    return subsystem(name, inner, "t", ifaction=source)


def test_if_actions_and_a_merge(tmp_path):
    blocks = [
        CLOCK,
        block("If", "if", "t", IfExpression="u1 > 2.5", ElseIfExpressions="u1 > 2 | u1 < 0.5, u1 > 1.5"),
        *(action(f"a{port}", 10**port, f"if:{port}") for port in range(1, 5)),
        block("Merge", "m", "a1", "a2", "a3", "a4", Inputs=4),
        out("m"),
    ]
    assert run(tmp_path, blocks, T)["y"] == pytest.approx(T * 10.0 ** np.array([2, 4, 4, 3, 2, 1, 1]))


def test_an_action_runs_at_the_rate_of_its_if(tmp_path):
    blocks = [CLOCK, block("If", "if", "t", SampleTime=1), action("a", 10, "if"), out("a")]
    assert run(tmp_path, blocks, T)["y"] == pytest.approx(10 * np.floor(T))


def test_a_merge_holds_while_no_case_runs(tmp_path):
    blocks = [
        CLOCK,
        block("SwitchCase", "case", "t", CaseConditions="{1, [3 4]}", ShowDefaultCase="off"),
        action("a", 10, "case:1"),
        action("b", 100, "case:2"),
        block("Merge", "m", "a", "b", InitialOutput=-1),
        out("m"),
    ]
    assert run(tmp_path, blocks, T)["y"] == pytest.approx([-1, -1, 12.5, 17.5, 20, 20, 325])


def test_periodic_subsystems(tmp_path):
    inner = [IN, block("UnitDelay", "late", "in", SampleTime=-1), out("late")]
    called = [*inner, block("TriggerPort", "function", TriggerType="function-call")]
    blocks = [
        CLOCK,
        subsystem("atomic", inner, "t", TreatAsAtomicUnit="on", SystemSampleTime=1),
        link("Function-Call\nGenerator", "calls", sample_time=1),
        subsystem("called", called, "t", trigger="calls"),
        out("atomic"),
        out("called", "z", 2),
    ]
    result = run(tmp_path, blocks, T)
    assert list(result["y"]) == list(result["z"]) == [0, 0, 0, 0, 1, 1, 2]


def test_ports_go_by_their_numbers(tmp_path):
    inner = [
        block("Inport", "second", Port=2),
        block("Inport", "first"),
        block("InportShadow", "again"),
        block("Sum", "d", "first", "second", Inputs="+-"),
        out("again", "1", 2),
        out("d", "2", 1),
    ]
    blocks = [block("Constant", "a", Value=5), block("Constant", "s.2", Value=3), subsystem("s", inner, "a", "s.2")]
    result = ergatic.evaluate(load(write(tmp_path, [*blocks, out("s:2", "z", 2), out("s")])))
    assert list(result) == ["y", "z"] and (result["y"], result["z"]) == (2, 5)


def test_tags_reach_as_far_as_their_visibility(tmp_path):
    def sender(name, number, visibility):
        goto = block("Goto", "goto", "c", GotoTag="x", TagVisibility=visibility)
        return subsystem(name, [block("Constant", "c", Value=number), goto])

    def reader(name):
        return subsystem(name, [block("From", "from", GotoTag="x"), out("from")])

    scoped = [block("GotoTagVisibility", "v", GotoTag="x"), sender("a", 2, "scoped"), reader("r"), out("r")]
    blocks = [sender("a", 1, "local"), subsystem("s", scoped), sender("b", 3, "global"), reader("r")]
    result = ergatic.evaluate(load(write(tmp_path, [*blocks, out("s"), out("r", "z", 2)])))
    assert (result["y"], result["z"]) == (2, 3)


def test_nested_buses(tmp_path):
    inner = [
        IN,
        block("BusSelector", "pick", "in", OutputSignals="c,signal1.b"),
        block("Mux", "m", "pick", "pick:2", Inputs=2),
    ]
    blocks = [
        *(block("Constant", name, Value=v) for name, v in (("a", 1), ("b", "[2 3]"), ("c", 4), ("new", 9))),
        block("BusCreator", "pair", "a", "b", Inputs="'a','b'"),
        block("BusCreator", "bus", "pair", "c", Inputs="signal1,c"),
        block("BusAssignment", "set", "bus", "new", AssignedSignals="c"),
        subsystem("s", [*inner, out("m")], "set"),
        out("s"),
    ]
    assert list(value(load(write(tmp_path, blocks)))) == [9, 2, 3]


def test_widths_are_found_round_a_loop_and_back_to_an_inport(tmp_path):
    blocks = [
        block("Integrator", "x", "rates"),
        block("Demux", "parts", "x", Outputs=2),
        block("Sum", "force", "push", "parts", Inputs="+-"),
        block("Mux", "rates", "parts:2", "force", Inputs=2),
        block("Inport", "u"),
        block("Gain", "push", "u", Gain="[1 1]", Multiplication="Matrix(K*u)"),
        out("parts"),
    ]
    assert load(write(tmp_path, blocks)).blocks["u"].value == (0, 0)
    assert run(tmp_path, blocks, T, parameters={"u": [1, 2]})["y"] == pytest.approx(3 * (1 - np.cos(T)))


def test_a_data_store_accumulates(tmp_path):
    inner = [block("DataStoreRead", "read"), block("Bias", "more", "read", Bias=1), out("more")]
    blocks = [
        block("DataStoreMemory", "store", InitialValue=10),
        subsystem("s", [*inner, block("DataStoreWrite", "write", "more")]),
        out("s"),
    ]
    assert list(run(tmp_path, blocks, [0, 1, 2], settings=fixed(1))["y"]) == [11, 12, 13]


def test_a_data_store_whose_order_is_open_is_warned_of(tmp_path):
    blocks = [block("DataStoreMemory", "store"), CLOCK, block("DataStoreWrite", "write", "t")]
    blocks += [block("DataStoreRead", "read"), out("read")]
    assert list(run(tmp_path, blocks, [0, 1, 2], settings=fixed(1), warns=["execution order"])["y"]) == [0, 0, 1]


def test_commented_blocks_and_unwired_inputs(tmp_path):
    blocks = [
        block("Constant", "c", Value=2),
        block("Gain", "through", "c", Gain="missing", Commented="through"),
        block("S-Function", "gone", Commented="on"),
        block("Sum", "sum", "through", "gone"),
        out("sum"),
    ]
    assert value(load(write(tmp_path, blocks), warns=["'sum': an unwired input reads zero"])) == 2


def test_sinks_become_outputs(tmp_path):
    blocks = [
        CLOCK,
        block("Scope", "Scope", "t", "t", Ports="[2]"),
        block("Display", "shown", "t"),
        subsystem("s", [IN, block("ToWorkspace", "log", "in", VariableName="kept", SampleTime=1)], "t"),
        block("Terminator", "end", "t"),
        block("SliderBlock", "slider"),
    ]
    result = run(tmp_path, blocks, T)
    assert sorted(result) == ["Scope.1", "Scope.2", "kept", "shown"] and list(result["kept"]) == list(np.floor(T))


def test_a_variant_subsystem(tmp_path):
    choices = [
        subsystem(f"v{gain}", [IN, block("Gain", "g", "in", Gain=gain), out("g")], VariantControl=f"mode == {gain}")
        for gain in (2, 3)
    ]
    blocks = [block("Constant", "c"), subsystem("s", [IN, *choices, out(None)], "c", Variant="on"), out("s")]
    assert [value(load(write(tmp_path, blocks), parameters={"mode": mode})) for mode in (2, 3)] == [2, 3]


def test_a_library_and_a_model_beside_the_model(tmp_path):
    scaled = [IN, block("Gain", "g", "in", Gain="k"), out("g")]
    library = classic_text([subsystem("Scale", scaled, mask={"k": "1"})]).replace("Model {", "Library {")
    (tmp_path / "mine.mdl").write_text(library)
    write(tmp_path, scaled, name="part", model={"WSDataSource": "MATLAB Code", "WSMATLABCode": "k = 7;"})
    blocks = [
        block("Constant", "c"),
        link("mine/Scale", "linked", "c", k=5),
        block("ModelReference", "referenced", "linked", ModelNameDialog="part.slx"),
        out("referenced"),
    ]
    assert value(load(write(tmp_path, blocks), warns=["referenced model"])) == 35


CHANGED_LINKS = {
    "classic": (
        'SourceBlock\t"mine/Scale"\n',
        'LinkData {\nBlockName "g"\nDialogParameters {\nGain "5"\n}\n'
        'BlockName "deep/g"\nDialogParameters {\nGain "k"\n}\n}\n',
    ),
    "text package": (
        '<P Name="SourceBlock">mine/Scale</P>\n',
        '<LinkData><DialogParameters BlockName="g"><P Name="Gain">5</P></DialogParameters>'
        '<DialogParameters BlockName="deep/g"><P Name="Gain">k</P></DialogParameters></LinkData>',
    ),
}


@pytest.mark.parametrize("form", CHANGED_LINKS)
def test_a_link_may_change_blocks_inside_its_original(tmp_path, form):
    doubled = [IN, block("Gain", "g", "in", Gain=2)]
    scale = subsystem("Scale", [*doubled, subsystem("deep", [*doubled, out("g")], "g"), out("deep")])
    (tmp_path / "mine.mdl").write_text(classic_text([scale]).replace("Model {", "Library {"))
    blocks = [block("Constant", "c"), link("mine/Scale", "changed", "c"), link("mine/Scale", "plain", "changed")]
    path, (place, changes) = write(tmp_path, [*blocks, out("plain")], form), CHANGED_LINKS[form]
    path.write_text(path.read_text().replace(place, place + changes, 1))
    assert value(load(path, parameters={"k": 7})) == 5 * 7 * 2 * 2


def test_clear_keeps_the_users_values_and_earlier_formulas(tmp_path):
    callbacks = {"PreLoadFcn": "a = 2; b = 3*a;", "InitFcn": "clear a k\na = 5;"}
    path = write(tmp_path, [block("Constant", "c", Value="[a b k]"), out("c")], model=callbacks)
    assert value(load(path, parameters={"k": 7})).tolist() == [5, 6, 7]


@pytest.mark.parametrize("options", [{}, {"settings": fixed(0.25)}])
def test_initial_values_are_taken_when_a_subsystem_first_runs(tmp_path, options):
    inner = [
        IN,
        block("EnablePort", "Enable"),
        block("Constant", "one"),
        block("InitialCondition", "ic", "in", Value=9),
        block("Integrator", "x", "one", "in", InitialConditionSource="external"),
        block("Integrator", "z", "one", "ic", InitialConditionSource="external"),
        out("x"),
        out("z", "z out", 2),
    ]
    blocks = [CLOCK, GATE, subsystem("s", inner, "t", enable="gate"), out("s"), out("s:2", "z", 2)]
    result = run(tmp_path, blocks, T, **options)
    assert result["y"] == pytest.approx([0, 0, 1.25, 1.75, 2, 2, 2.25])
    assert result["z"] == pytest.approx([0, 0, 9.25, 9.75, 10, 10, 10.25])


def test_a_trigger_tells_the_direction_of_an_edge_that_ends_at_zero(tmp_path):
    levels = link("Repeating Sequence Stair", "u", OutValues="[-1 0 0 -1 1 0]", tsamp=1)
    inner = [block("TriggerPort", "edge", TriggerType="either", ShowOutputPort="on"), out("edge")]
    result = run(tmp_path, [levels, subsystem("s", inner, trigger="u"), out("s")], range(6))
    assert result["y"].tolist() == [0, 1, 1, -1, 1, -1]


def test_a_store_that_is_read_faster_than_it_is_written(tmp_path):
    blocks = [
        block("DataStoreMemory", "store", InitialValue=5),
        block("DataStoreRead", "read", SampleTime=0.5),
        block("Bias", "more", "read", Bias=1),
        block("DataStoreWrite", "write", "more", SampleTime=2),
    ]
    assert run(tmp_path, [*blocks, out("read")], 0.5 * np.arange(6))["y"].tolist() == [5, 6, 6, 6, 6, 7]


def test_enabling_between_sample_hits_is_warned_of(tmp_path):
    inner = [block("EnablePort", "Enable"), block("DigitalClock", "k", SampleTime=0.4), out("k", InitialOutput=-1)]
    blocks = [GATE, subsystem("s", inner, enable="gate"), out("s")]
    assert run(tmp_path, blocks, [0.5, 1.3], warns=["between two sample hits"])["y"] == pytest.approx([-1, 1.2])


@pytest.mark.parametrize(
    ("solver", "growth"),
    [("ode1", 1.5), ("ode2", 1.625), ("ode3", 1.625 + 1 / 48), ("FixedStepAuto", 1.625 + 1 / 48),
     ("ode4", 1.625 + 1 / 48 + 1 / 384), ("ode45", np.exp(0.5)), ("ode15s", np.exp(0.5))],
)  # fmt: skip
def test_solvers_give_their_own_numbers(tmp_path, solver, growth):
    blocks = [block("Integrator", "x", "x", InitialCondition=1), out("x")]
    assert run(tmp_path, blocks, [0, 1], settings=fixed(0.5, solver))["y"][1] == pytest.approx(growth**2, rel=1e-7)


def test_a_fixed_step_sees_a_step_at_its_last_stage_but_a_pulse_only_afterwards(tmp_path):
    blocks = [block("Step", "step", SampleTime=0), GATE, block("Mux", "m", "step", "gate", Inputs=2)]
    result = run(tmp_path, [*blocks, block("Integrator", "x", "m"), out("x")], [0, 1], settings=fixed(0.5))
    assert result["y"][1] == pytest.approx([0.5 / 6, 0])


def test_under_a_fixed_step_a_subsystem_is_enabled_for_whole_steps(tmp_path):
    def enabled(*inner):
        part = subsystem("s", [IN, block("EnablePort", "Enable"), *inner], "t", enable="on")
        blocks = [CLOCK, link("Compare\nTo Constant", "on", "t", relop="<", const=1.2), part, out("s")]
        return run(tmp_path, blocks, [0, 3], settings=fixed(0.5))["y"][1]

    assert enabled(out("in")) == 1
    assert enabled(block("Integrator", "x", "in"), out("x")) == pytest.approx(1.5**2 / 2)


def test_the_automatic_step(tmp_path):
    holds = [block("ZeroOrderHold", f"h{period}", "t", SampleTime=period) for period in (0.2, 0.3)]
    for blocks, step in ((holds, 0.1), ([], 0.2), ([block("Sin", "s", Frequency="2*pi*10")], 1 / 30)):
        diagram = load(write(tmp_path, [CLOCK, *blocks, out("t")], settings=fixed("auto")))
        assert diagram.simulation.step == pytest.approx(step)


def test_inherited_rates(tmp_path):
    def period(blocks, **options):
        path = write(
            tmp_path, [*blocks, block("UnitDelay", "d", "u", SampleTime=-1)], settings=options.pop("settings", {})
        )
        return load(path, **options).blocks["d"].period

    hold = block("ZeroOrderHold", "h", "t", SampleTime=0.1)
    assert period([CLOCK, hold, block("DigitalClock", "slow"), block("Sum", "u", "h", "slow")]) == 0.1
    assert period([CLOCK, hold, block("Mux", "m", "h", "t", Inputs=2), block("Demux", "u", "m", Outputs=2)]) == 0.1
    assert period([block("Constant", "u"), block("ZeroOrderHold", "after", "d", SampleTime=3)]) == 3
    assert period([block("Clock", "u")], settings=fixed(0.01)) == 0.01
    assert period([block("Clock", "u")], warns=["variable steps"]) == 0.2


def test_a_models_external_input(tmp_path):
    settings = {"LoadExternalInput": "on", "ExternalInput": "[t, u]"}
    options = {"settings": settings, "model": {"InitFcn": "t = [0; 4]; u = [0 1; 8 1];"}}
    blocks = [IN, block("Inport", "other", Port=2), block("Sum", "s", "in", "other"), out("s")]
    assert run(tmp_path, blocks, T, **options)["y"] == pytest.approx(2 * T + 1)


def scaled(folder, gain, code, **options):
    blocks = [block("Constant", "c"), block("Gain", "g", "c", Gain=gain), out("g")]
    return load(write(folder, blocks, model={"InitFcn": code}), **options)


def test_variables_stay_parameters(tmp_path):
    diagram = scaled(tmp_path, "k*p.m + x(2) + t", "unused = 1; a = 2; k = a^2; p.m = 3; x = [5 6]; t = 1;")
    x = {"value": [5, 6], "size": 2}
    assert diagram.to_data()["parameters"] == {"a": 2, "k": "a^2", "p_m": 3, "x": x, "t_2": 1}
    assert (value(diagram), value(diagram, a=3, p_m=1), value(diagram, x=[0, 7])) == (19, 16, 20)


def test_a_vector_cannot_be_given_a_length_that_the_diagram_would_not_follow(tmp_path):
    with pytest.raises(ErgaticError, match=r"'x': its size is 3, but the diagram is built for 2"):
        value(scaled(tmp_path, "mean(x)", "x = [1 2];"), x=[1, 2, 6])


def from_script(folder, script, gain, code="", warns=(), **more):
    (folder / "p.m").write_text(script)
    return value(scaled(folder, gain, code, parameters=read_workspace(folder / "p.m") | more, warns=warns))


@pytest.mark.parametrize("later", ["for k = 1:3, end", "k = 0:0.001:10;", "k = 'text';", "k = struct('a', 1);"])
def test_a_formula_in_a_script_keeps_the_value_that_a_name_had_then(tmp_path, later):
    assert from_script(tmp_path, f"k = 100; w = sqrt(k); {later}", "w", warns=["does not read k"]) == 10


def test_a_script_may_be_outdated_in_what_the_model_does_not_read(tmp_path):
    assert from_script(tmp_path, "m = 1; p = expm(m); q = 2*p;", "m", warns=["does not read"], m=4) == 4


def test_a_callback_reads_a_scripts_text(tmp_path):
    code = "if ~exist('mode', 'var'), mode = 'slow'; end\nk = 1 + 9*strcmp(mode, 'fast');"
    assert from_script(tmp_path, "mode = 'fast';", "k", code) == 10


def test_a_native_diagram_passes_over_a_scripts_text(tmp_path):
    (tmp_path / "p.m").write_text("title = 'slow'; mu = 2;")
    assert ergatic.load("van_der_pol", read_workspace(tmp_path / "p.m")).parameters["mu"].value == 2


def test_a_callback_that_would_change_a_given_value_is_named(tmp_path):
    assert from_script(tmp_path, "a = 30;", "a", "a = a*pi/180;", warns=["value that you gave for 'a'"]) == 30


def test_a_sample_time_that_equals_another_at_import_still_follows_its_variable(tmp_path):
    blocks = [block("DigitalClock", "k", SampleTime=0.1), block("Gain", "g", "k", SampleTime="Ts"), out("g")]
    diagram = load(write(tmp_path, blocks), parameters={"Ts": 0.1})
    assert ergatic.simulate(diagram, {"Ts": 0.3}, times=[0.2, 0.4])["y"] == pytest.approx([0, 0.3])


def test_a_store_is_left_out_with_the_code_that_shares_it(tmp_path):
    writer = function("f", "function y = f()\nglobal A\nA = A + 1; y = A;")
    blocks = [block("DataStoreMemory", "store"), writer, block("DataStoreRead", "read"), out("read")]
    path = write(tmp_path, [*blocks, CLOCK, out("t", "time", 2)])
    assert list(load(path, partial=True, warns=["left out"]).outputs) == ["time"]


def test_a_delay_in_a_linear_system_is_refused(tmp_path):
    blocks = [CLOCK, link("cstblocks/LTI System", "g", "t", sys="G"), out("g")]
    with pytest.raises(ErgaticError, match=r"InputDelay.*Transport Delay"):
        load(write(tmp_path, blocks, model={"InitFcn": "G = tf(1, [1 1]); G.InputDelay = 2;"}))


def test_the_users_values_stand_and_what_follows_from_them_follows(tmp_path):
    code = "clear all; a = 2; k = 10*a; p.m = 1; p.n = 1; K = fancy(a);"
    parameters = {"a": "2*b", "b": 3, "p": {"m": 100}, "p_n": 1000, "K": [[0.5]]}
    assert value(scaled(tmp_path, "k + p.m + p.n + K", code, parameters=parameters, warns=["fancy"])) == 1160.5


def test_the_model_workspace_hides_the_base_workspace(tmp_path):
    model = {"PreLoadFcn": "k = 1; j = 10;", "WSDataSource": "MATLAB Code", "WSMATLABCode": "k = 2;"}
    path = write(tmp_path, [block("Constant", "c", Value="k + j"), out("c")], model=model)
    assert (value(load(path)), value(load(path, parameters={"k": 3}))) == (12, 13)


def test_a_script_beside_the_model_is_read(tmp_path):
    (tmp_path / "setup.m").write_text("k = half(9);")
    (tmp_path / "half.m").write_text("function y = half(x)\ny = x/2;")
    assert value(scaled(tmp_path, "k", "setup")) == 4.5


def test_a_misspelt_value_is_warned_of(tmp_path):
    scaled(tmp_path, "gain", "gain = 1;", parameters={"gian": 2}, warns=["Did you mean 'gain'"])


@pytest.mark.parametrize(
    "code", ["k = expm(n);", "k = sum(ones(1, n));", "if n > 5, k = 1; else k = 2; end", "k = 1; if n > 5, k = 2; end",
             "m = n; k = 0; for j = 1:m, k = k + 1; end"],
)  # fmt: skip
def test_a_variable_that_went_in_as_a_number_cannot_be_changed_by_half(tmp_path, code):
    diagram = scaled(tmp_path, "k + n", f"n = 2; {code}")
    with pytest.raises(ErgaticError, match="'n'"):
        value(diagram, n=6)


def test_nor_can_one_from_a_parameter_script(tmp_path):
    (tmp_path / "p.m").write_text("n = 2; k = expm(n); m = 3*n;")
    values = read_workspace(tmp_path / "p.m")
    diagram = scaled(tmp_path, "k + m", "", parameters=values)
    assert value(diagram) == pytest.approx(np.exp(2) + 6)
    with pytest.raises(ErgaticError, match="'n'"):
        value(diagram, n=6)
    with pytest.raises(ErgaticError, match="Change 'n' in the script"):
        scaled(tmp_path, "k + m", "", parameters=values | {"n": 6})


def test_masks_have_their_own_variables(tmp_path):
    inner = subsystem("inner", [block("Constant", "c", Value="k + q + base"), out("c")], mask={"k": "k + 1"})
    outer = subsystem("outer", [inner, out("inner")], mask={"k": "10*k", "idle": "missing"}, code="q = 2*k;")
    diagram = load(write(tmp_path, [outer, out("outer")]), parameters={"k": 1, "base": 100})
    assert (value(diagram), value(diagram, k=2)) == (131, 161)


def test_a_period_from_a_mask_is_inherited_outside_it(tmp_path):
    source = subsystem("s", [block("DigitalClock", "c", SampleTime="h"), out("c")], mask={"h": "0.5"})
    blocks = [source, block("UnitDelay", "d", "s", SampleTime=-1), out("d")]
    assert run(tmp_path, blocks, T)["y"] == pytest.approx(np.maximum(T - 0.75, 0))


FAULTY = [
    block("Constant", "fine", Value=3),
    subsystem("plant", [link("powerlib/Elements/Breaker", "switch"), block("S-Function", "code"), out("code")]),
    subsystem("chart", [], SFBlockType="Chart"),
    block("StateSpace", "system", "fine", A="A", B="B1*B2"),
    block("Gain", "fixed", "fine", OutDataTypeStr="fixdt(1,16,4)"),
    block("Lookup_n-D", "spline", "fine", "fine", InterpMethod="Cubic spline"),
    block("Constant", "whole", Value="int8(7)"),
    block("Product", "quotient", "whole", "whole", Inputs="*/"),
    subsystem("loop", [block("ForIterator", "for"), block("Constant", "c"), out("c")]),
    link("PID Controller", "rounded", "fine", P=1, I=1, D=0, N=1, POutDataTypeStr="int16"),
    block("Demux", "after", "plant"),
    block("Scope", "scope", "after", "fine"),
    out("fine"),
    out("after", "lost", 2),
    out("loop", "looped", 3),
]


def test_all_that_cannot_be_imported_is_listed_at_once(tmp_path):
    with pytest.raises(ErgaticError) as caught:
        ergatic.load(write(tmp_path, FAULTY, model={"InitFcn": "setup_script"}, settings={"StopTime": "last"}))
    message = str(caught.value)
    for words in (
        *("'plant/switch'", "powerlib", "'plant/code': S-functions", "'chart': Stateflow", "'A' is not", "'B1' is not"),
        *("'B2' is not", "'last' is not", "fixdt(1,16,4)", "Cubic spline", "'quotient'", "'loop/for'", "setup_script"),
        *("POutDataTypeStr", "--parameters", "--partial"),
    ):
        assert words in message
    assert "'after'" not in message


def test_a_partial_import_keeps_what_does_not_depend_on_them(tmp_path):
    with pytest.warns(ErgaticWarning, match=r"(?s)'plant/code'.*left out too.*'lost'"):
        diagram = ergatic.load(write(tmp_path, FAULTY), partial=True)
    assert dict(ergatic.evaluate(diagram)) == {"y": 3, "scope.2": 3}


@pytest.mark.parametrize(
    ("blocks", "options", "words"),
    [
        ([block("Gain", "g", "t", OutDataTypeStr="single")], {}, "single precision"),
        ([block("Memory", "m", "t")], {}, "one solver step"),
        ([block("From", "f")], {}, "no Goto"),
        ([block("RandomNumber", "r", Seed="sum(clock)", SampleTime=1)], {}, "seed"),
        ([], {"settings": fixed(0.1, "ode14x")}, "ode14x"),
        ([], {"settings": {"StopTime": "inf"}}, "infinite"),
        ([], {"model": {"StartFcn": "set_param('m/g', 'Gain', '2')"}}, "set_param"),
    ],
)
def test_what_may_differ_is_warned_of(tmp_path, blocks, options, words):
    load(write(tmp_path, [CLOCK, *blocks, out("t")], **options), warns=[words])
