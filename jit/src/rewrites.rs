//! Each kind of change that a pass can make. They are counted, so that the tests can tell if the
//! generated programs never bring one about.

use crate::options::Pass;

macro_rules! rewrites {
    ($($pass:ident: $($rewrite:ident)+;)*) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub enum Rewrite { $($($rewrite,)+)* }

        impl Rewrite {
            pub const ALL: &[Rewrite] = &[$($(Rewrite::$rewrite,)+)*];

            pub fn pass(self) -> Pass {
                match self { $($(Rewrite::$rewrite)|+ => Pass::$pass,)* }
            }
        }
    };
}

rewrites! {
    Inline: InlineCall InlineRecursion EarlyExit EarlyExitThroughCall MergeStackChecks;
    Expect: ExpectBranch ExpectSign LeaveOutPath KeepUnseenPath TestCredit;
    Specialise: SettledGlobal SettledLocal SettledObject DistinctArrays NaturalVariable;
    Simplify: FoldConstants ApplyIdentity MoveConstantRight MergeAdditions DropPassingCheck
        KnownPointee KnownLength KnownText SelectToExtreme ConditionalSum MergeComparisons
        RemainderToMask FoldBranch;
    JumpThreading: SkipEmptyBlock CopyDecidedBlock SplitPath;
    Unroll: UnrollLoop;
    Temporaries: SinkSubstring DissolveSubstring AbsorbTemporary;
    Promote: PromoteVariable CarryGlobals;
    ValueNumbering: ReuseValue ReuseCheck ReuseLoad ReuseInvariantCall ShareCall
        ForwardPastStore ForwardToJoin ForwardRoundLoop;
    Unswitch: UnswitchLoop;
    Ranges: ProveCheck ProveConstant ProveNatural DecideBranch;
    Switch: TestCommonCase MakeSwitch MergeRangeTests;
    IfConvert: ConvertBranch ConvertLoads StoreExtreme;
    Licm: HoistValue HoistCheck ReloadLength;
    Rotate: RotateLoop;
    Version: TestInvariant TestProduct TestBounds TestNarrow TestDerivedCounter;
    Vectorise: VectorWords VectorBytes VectorBackward VectorMixedDirections VectorReduction
        VectorConditionalStore VectorEarlyExit VectorSteadyVariable VectorFixedLoad VectorProduct VectorDivision;
    FastPaths: FastArray FastJoin FastShortJoin FastDigits FastComparison FastSubstring FastSubstringCheck FastInput FastOutput;
}

#[derive(Clone, Debug)]
pub struct RewriteCounts([u64; Rewrite::ALL.len()]);

impl Default for RewriteCounts {
    fn default() -> Self {
        RewriteCounts([0; Rewrite::ALL.len()])
    }
}

impl RewriteCounts {
    pub fn of(&self, rewrite: Rewrite) -> u64 {
        self.0[rewrite as usize]
    }

    pub(crate) fn add(&mut self, rewrite: Rewrite) {
        self.0[rewrite as usize] += 1;
    }

    pub fn merge(&mut self, other: &RewriteCounts) {
        for (count, more) in self.0.iter_mut().zip(other.0) {
            *count += more;
        }
    }

    /// The passes that changed anything.
    pub fn passes(&self) -> impl Iterator<Item = Pass> {
        let has_fired = |pass: &Pass| {
            Rewrite::ALL.iter().any(|&rewrite| rewrite.pass() == *pass && self.of(rewrite) > 0)
        };
        Pass::ALL.iter().copied().filter(has_fired)
    }
}
