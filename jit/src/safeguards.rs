//! Conditions on which the soundness of the passes and of the lowering rests.
//!
//! A build with the feature `testing` can waive one of them, which plants a fault. That shows whether the
//! tests would notice such a fault. In any other build, [`crate::Options::waived`] has no effect.

macro_rules! safeguards {
    ($($variant:ident $place:literal $condition:literal,)*) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub enum Safeguard { $(#[doc = $condition] $variant,)* }

        impl Safeguard {
            pub const ALL: &[Safeguard] = &[$(Safeguard::$variant,)*];

            /// The step of the pipeline that goes wrong without it, or else "lowering" or "side exits".
            pub fn place(self) -> &'static str {
                match self { $(Safeguard::$variant => $place,)* }
            }

            pub fn condition(self) -> &'static str {
                match self { $(Safeguard::$variant => $condition,)* }
            }
        }
    };
}

safeguards! {
    SpeculationDropsLocalClaims "if-convert" "a speculated division loses a sign that was proved by the branch",
    MovedAllocationTakesNewFrames "temporaries" "a moved allocation has the roots of its new place",
    InvariantCalleeReadsNothingWritten "value-numbering.invariant-calls" "the loop writes nothing that the callee reads",
    DeepestFrameIsTested "inline.depth" "the one test of the stack is for the deepest frame",
    AliasedArraysShareClass "specialise" "two variables that hold one array are not told apart",
    QuotientByMinusOneIsChecked "simplify" "a division by -1 keeps its check for overflow",
    SkippedParametersAreOnlyPassedOn "jump-threading" "nothing else uses the parameters of a block that is skipped",
    CaseIsChangedOnce "temporaries" "two changes of case are not merged into one",
    LoopWritesEndReuse "value-numbering" "a load before a loop is not reused in a loop that may store there",
    RepeatedTestIsDominated "jump-threading.repeated-tests" "a test is decided only where the first one has been made",
    PromotedVariableIsUnreached "promote" "no call or pointer in the loop reaches the variable",
    OffsetDoesNotWrap "ranges" "a bound on `x + k` is one on `x` only if the sum cannot wrap around",
    BranchIsOnlyWayIn "ranges" "a test holds in its target only if there is no other way in",
    SharedCallWasAsDeep "value-numbering.repeated-calls" "a call stands in only for one that is no deeper in the stack",
    RepeatedCaseKeepsFirstTarget "switch" "a constant that is tested twice goes where the first test sent it",
    SpeculatedProductIsDisabled "if-convert" "the check of a product cannot fail when its arm would not have run",
    HoistedCheckFailsFirst "licm" "a check is not moved above an operation that may fail",
    CounterDoesNotWrap "version" "the counter's last step does not wrap around",
    CounterMeetsItsLimit "version" "a counter that is tested by `!=` does not step over its limit",
    CounterStartsShortOfLimit "ranges" "a counter stays short of its limit only if it starts so",
    UnswitchedTestIsInvariant "unswitch" "the loop writes nothing that the test reads",
    VectorStreamsDoNotOverlap "vectorise" "no access is a few elements ahead of a store",
    VectorLoadIsNotOverwritten "vectorise" "the vector loop stops before it overwrites an element that it has read once",
    VectorLanesAreInArray "vectorise" "a lane whose access would not have run is still within the array",
    VectorLoopLeavesBeforeFailing "vectorise" "a vector in which a product may overflow is left to the original loop",
    SteadyVariableDoesNotChange "vectorise" "a vector in which a steady variable changes is left to the original loop",
    UnknownStoreEndsForwarding "value-numbering.stores" "a store that may reach the place ends the search",
    MergedTestsFailAlike "switch.range-tests" "both tests pass the same values when they fail",
    EarlyQuotientWraps "lowering" "a quotient that is made before its check does not trap on -1",
    StoreMarksCard "lowering" "a reference that is stored in the heap marks its card",
    ComparisonStopsAtShorterText "lowering" "a difference beyond the shorter string does not count",
    SideExitDoesNotAllocate "side exits" "no allocation is moved among the stores of a side exit",
    RootsAreReloaded "lowering" "a reference is read again after a call that may move its object",
    HostAddressesFollowObjects "lowering" "a host address is worked out again after a call that may move its object",
}
