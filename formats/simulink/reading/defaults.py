"""What a parameter is when a file omits it and has no table of defaults that says.

These are the defaults of Simulink's block classes, which differ from the values that its library shows.
Every block that has a `SampleTime` and is not listed with one inherits it (-1).
"""

import re
from functools import cache

_LIMITS = "LimitOutput=off; UpperSaturationLimit=inf; LowerSaturationLimit=-inf; ShowSaturationPort=off"
_INTEGRATOR = f"ExternalReset=none; InitialConditionSource=internal; InitialCondition=0; ShowStatePort=off; {_LIMITS}"
_FILTER = (
    "Numerator=[1]; Denominator=[1 0.5]; NumeratorSource=Dialog; DenominatorSource=Dialog; InitialStates=0; "
    "InitialStatesSource=Dialog; ExternalReset=None; FilterStructure=Direct form II; a0EqualsOne=off"
)
_SAME_TYPE = "OutDataTypeStr=Inherit: Same as first input"
_SATURATING = "SaturateOnIntegerOverflow=on"
_TIME = "TimeSource=Use simulation time"

_DEFAULTS = {
    "Abs": f"{_SAME_TYPE}; {_SATURATING}",
    "ActionPort": "InitializeStates=held",
    "Assertion": "Enabled=on; StopWhenAssertionFail=on",
    "Assignment": "IndexMode=One-based; NumberOfDimensions=1; OutputInitialize=Initialize using input port <Y0>",
    "Backlash": "BacklashWidth=1; InitialOutput=0",
    "Bias": f"Bias=0; {_SAME_TYPE}; {_SATURATING}",
    "BusAssignment": "AssignedSignals=signal1",
    "BusCreator": "Inputs=4",
    "BusSelector": "OutputSignals=signal1,signal2,signal3; OutputAsBus=off",
    "CombinatorialLogic": "TruthTable=[0 0;0 1;0 1;1 0;0 1;1 0;1 0;1 1]",
    "Concatenate": "NumInputs=2; Mode=Vector; ConcatenateDimension=1",
    "Constant": "Value=1; VectorParams1D=on; SampleTime=inf",
    "DataStoreMemory": "DataStoreName=A; InitialValue=0",
    "DataStoreRead": "DataStoreName=A",
    "DataStoreWrite": "DataStoreName=A",
    "DataTypeConversion": f"OutDataTypeStr=Inherit: Inherit via back propagation; RndMeth=Zero; {_SATURATING}",
    "DeadZone": f"LowerValue=-0.5; UpperValue=0.5; {_SAME_TYPE}; {_SATURATING}",
    "Delay": (
        "DelayLength=2; DelayLengthSource=Dialog; DelayLengthUpperLimit=100; InitialCondition=0; "
        "InitialConditionSource=Dialog; ExternalReset=None; ShowEnablePort=off"
    ),
    "Demux": "Outputs=4; BusSelectionMode=off",
    "DigitalClock": "SampleTime=1",
    "DiscreteFilter": _FILTER,
    "DiscreteFir": (
        "Coefficients=[0.5 0.5]; CoefSource=Dialog parameters; InitialStates=0; ExternalReset=None; "
        "FilterStructure=Direct form; ShowEnablePort=off"
    ),
    "DiscreteIntegrator": (f"IntegratorMethod=Integration: Forward Euler; gainval=1; SampleTime=1; {_INTEGRATOR}"),
    "DiscretePulseGenerator": (
        f"PulseType=Sample based; Amplitude=1; Period=2; PulseWidth=1; PhaseDelay=0; SampleTime=1; {_TIME}"
    ),
    "DiscreteStateSpace": "A=1; B=1; C=1; D=1; InitialCondition=0; SampleTime=1",
    "DiscreteTransferFcn": _FILTER,
    "DiscreteZeroPole": "Zeros=[1]; Poles=[0 1]; Gain=[1]; SampleTime=1",
    "EnablePort": "StatesWhenEnabling=held; ShowOutputPort=off",
    "Fcn": "Expr=sin(u[1])",
    "From": "GotoTag=A",
    "FromFile": (
        "FileName=untitled.mat; SampleTime=0; InterpolationWithinTimeRange=Linear interpolation; "
        "ExtrapolationBeforeFirstDataPoint=Linear extrapolation; ExtrapolationAfterLastDataPoint=Linear extrapolation"
    ),
    "FromWorkspace": "VariableName=simulink_input; SampleTime=0; Interpolate=on; OutputAfterFinalValue=Extrapolation",
    "Gain": "Gain=1; Multiplication=Element-wise(K.*u)",
    "Goto": "GotoTag=A; TagVisibility=local",
    "GotoTagVisibility": "GotoTag=A",
    "HitCross": "HitCrossingOffset=0; HitCrossingDirection=either",
    "If": "NumInputs=1; IfExpression=u1 > 0; ShowElse=on",
    "InitialCondition": "Value=1",
    "Inport": "Port=1; PortDimensions=-1; Interpolate=on",
    "InportShadow": "Port=1",
    "Integrator": f"WrapState=off; WrappedStateUpperValue=pi; WrappedStateLowerValue=-pi; {_INTEGRATOR}",
    "Logic": "Operator=AND; Inputs=2",
    "Lookup": "InputValues=[-4:5]; LookUpMeth=Interpolation-Extrapolation",
    "Lookup2D": "RowIndex=[0 1]; ColumnIndex=[0 1]; Table=[0 0;0 0]; LookUpMeth=Interpolation-Extrapolation",
    "LookupNDDirect": (
        "NumberOfTableDimensions=2; Table=[4 5 6;16 19 20;10 18 23]; InputsSelectThisObjectFromTable=Element; "
        "TableIsInput=off"
    ),
    "Lookup_n-D": (
        "NumberOfTableDimensions=2; BreakpointsForDimension1=[10,22,31]; BreakpointsForDimension2=[10,22,31]; "
        "Table=[4 5 6;16 19 20;10 18 23]; InterpMethod=Linear point-slope; ExtrapMethod=Linear; "
        "UseOneInputPortForAllInputData=off; DataSpecification=Table and breakpoints; "
        "BreakpointsSpecification=Explicit values"
    ),
    "MATLABFcn": "MATLABFcn=sin",
    "ManualSwitch": "CurrentSetting=1",
    "Math": f"Operator=exp; SignedPower=off; {_SAME_TYPE}; {_SATURATING}",
    "Memory": "InitialCondition=0; InheritSampleTime=off",
    "Merge": "Inputs=2; InitialOutput=[]; AllowUnequalInputPortWidths=off",
    "MinMax": "Function=min; Inputs=1",
    "MultiPortSwitch": (
        "Inputs=3; DataPortIndices={1,2,3}; DataPortForDefault=Last data port; DiagnosticForDefault=Error; "
        + _SATURATING
    ),
    "Mux": "Inputs=4",
    "Outport": "Port=1; OutputWhenDisabled=held; InitialOutput=[]",
    "Polyval": "Coefs=[1,2]",
    "Product": "Inputs=2; Multiplication=Element-wise(.*); CollapseMode=All dimensions; CollapseDim=1",
    "Quantizer": "QuantizationInterval=0.5",
    "RandomNumber": "Mean=0; Variance=1; Seed=0",
    "RateLimiter": "RisingSlewLimit=1; FallingSlewLimit=-1; InitialCondition=0; SampleTimeMode=continuous",
    "RateTransition": (
        "Integrity=on; Deterministic=on; InitialCondition=0; OutPortSampleTime=-1; OutPortSampleTimeOpt=Specify; "
        "OutPortSampleTimeMultiple=1"
    ),
    "RelationalOperator": "Operator=>=",
    "Relay": "OnSwitchValue=eps; OffSwitchValue=eps; OnOutputValue=1; OffOutputValue=0",
    "Reshape": "OutputDimensionality=1-D array; OutputDimensions=[1,1]",
    "Rounding": "Operator=floor",
    "SampleTimeMath": "TsampMathOp=+; weightValue=1",
    "Saturate": f"UpperLimit=0.5; LowerLimit=-0.5; {_SAME_TYPE}",
    "SecondOrderIntegrator": (
        "ICSourceX=internal; ICX=0; LimitX=off; UpperLimitX=inf; LowerLimitX=-inf; ICSourceDXDT=internal; ICDXDT=0; "
        "LimitDXDT=off; UpperLimitDXDT=inf; LowerLimitDXDT=-inf; ExternalReset=none; ShowOutput=both; "
        "ReinitDXDTwhenXreachesSaturation=off"
    ),
    "Selector": "IndexMode=One-based; NumberOfDimensions=1; InputPortWidth=-1",
    "SignalGenerator": f"WaveForm=sine; Amplitude=1; Frequency=1; Units=Hertz; {_TIME}",
    "Sin": f"SineType=Time based; Amplitude=1; Bias=0; Frequency=1; Phase=0; Samples=10; Offset=0; {_TIME}",
    "Sqrt": f"Operator=sqrt; {_SAME_TYPE}; {_SATURATING}",
    "StateSpace": "A=1; B=1; C=1; D=1; InitialCondition=0",
    "Step": "Time=1; Before=0; After=1",
    "Sum": "Inputs=++; CollapseMode=All dimensions; CollapseDim=1",
    "Switch": f"Criteria=u2 >= Threshold; Threshold=0; {_SATURATING}",
    "SwitchCase": "CaseConditions={1}; ShowDefaultCase=on",
    "ToFile": "MatrixName=ans",
    "ToWorkspace": "VariableName=simulink_output; SampleTime=0",
    "TransferFcn": "Numerator=[1]; Denominator=[1 2 1]",
    "TransportDelay": "DelayTime=1; InitialOutput=0",
    "TriggerPort": (
        "TriggerType=rising; ShowOutputPort=off; SampleTimeType=triggered; StatesWhenEnabling=inherit; "
        "InitialTriggerSignalState=compatibility"
    ),
    "Trigonometry": "Operator=sin; ApproximationMethod=None",
    "UnaryMinus": _SAME_TYPE,
    "UniformRandomNumber": "Minimum=-1; Maximum=1; Seed=0",
    "UnitDelay": "InitialCondition=0; SampleTime=1",
    "VariableTransportDelay": "VariableDelayType=Variable time delay; MaximumDelay=1; InitialOutput=0",
    "ZeroOrderHold": "SampleTime=1",
    "ZeroPole": "Zeros=[1]; Poles=[0 1]; Gain=[1]",
}

_BEFORE_R2018A = {
    "Gain": f"OutDataTypeStr=Inherit: Same as input; {_SATURATING}",
    "Product": f"{_SAME_TYPE}; RndMeth=Zero; {_SATURATING}",
    "Sum": f"{_SAME_TYPE}; {_SATURATING}",
}
_VERSION_BEFORE_R2018A = re.compile(r"[1-8]\.[0-9.]+|9\.0")


@cache
def class_defaults(block_type: str, version: str = "") -> dict[str, str]:
    """`version` is the one that a classic file names. Without it, the latest defaults hold."""
    tables = (_DEFAULTS, _BEFORE_R2018A) if _VERSION_BEFORE_R2018A.fullmatch(version) else (_DEFAULTS,)
    entries = [entry for table in tables if block_type in table for entry in table[block_type].split("; ")]
    return {name: value for name, _, value in (entry.partition("=") for entry in entries)}
