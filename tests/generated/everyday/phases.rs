//! What makes an everyday program change its habits as it runs.
//!
//! `phase` rises from 0 to 5 over the rounds. Paths wait for a later phase, or are rare until then. The data
//! turns negative, and `setting` changes for the last time. The helpers are small enough to be inlined, so
//! their guesses fail in frames that have strings, addresses and unfinished calls around them.

pub const GLOBALS: &str = "int phase, setting = 3, steps;
int pair(int first, int second) { return first % 1000 - second % 1000; }
int late(int value, string line) {
if (phase >= #K) {
kept = line + #H;
return length(kept) + value % 10;
}
return value / #D;
}
int tagged(string line, ref int count) {
string before = line + #H;
count += pair(length(before), late(count, before));
return length(before + line);
}
int clipped(string line, int value) {
int[] held = new int[2];
held[1] = value % 100;
string part = substring(line + \"abcd\", 1, 4);
if (length(part) + phase > 3 + #K) {
writeLine(part, held[1], length(held), line);
write(value % 2, value % 3, value % 4, value % 5, value % 6, value % 7, value % 8, value % 9);
write(value % 2, value % 3, value % 4, value % 5, value % 6, value % 7, value % 8, value % 9);
write(value % 2, value % 3, value % 4, value % 5, value % 6, value % 7, value % 8, value % 9);
write(value % 2, value % 3, value % 4, value % 5, value % 6, value % 7, value % 8, value % 9);
write(value % 2, value % 3, value % 4, value % 5, value % 6, value % 7, value % 8, value % 9);
}
return held[1];
}
int walked(int depth, string line) {
steps++;
if (depth <= 0) {
if (phase >= #K) return late(steps, line);
return 1;
}
return walked(depth - 1, line) + steps % setting + walked(depth - 2, line);
}
";

/// Replaces the choice of `x` in each ordinary round.
pub const DATA: &[&str] = &[
    "round % 41 - phase * 9",
    "round * 7 % 23 * (1 - phase / #K % 2 * 2)",
    "round % 13 + 100 - phase * phase * 10",
];

pub const START_OF_ROUND: &str = "phase = min(round, rounds) * 6 / (rounds + 1);\n";

/// Follows the rounds, so that the setting has settled.
pub const ENCORE: &str =
    "setting = #D;\nfor (int i = 0; i < 8; i++) total += walked(3, s) + late(i, s);\n";

pub const STATEMENTS: &[&str] = &[
    "if (phase == #K) {\n#B\n}",
    "if (phase >= #K) {\n#B\n#B\n} else {\n#B\n}",
    "if (phase < #K && n != 7) {\n#B\n} else {\n#B\n}",
    "if (phase >= #K) return #E;",
    "switch (phase) {\ncase 0: #V += #E;\ncase 1: #V -= #G;\ncase 2: #V = #E;\ndefault: #V += #G;\n}",
    "for (int i = 0; i < 40; i++) if (i < phase * 8 - 7) #V += #G + #E; else #V += i % setting;",
    "for (int i = 0; i < size; i++) if (#a[i] > 60 - phase * 15) #V += #a[i] / #D - #E; else #V++;",
    "for (int i = 0; i < 3; i++) for (int k = 0; k < 24; k++) if (k <= phase * 5) #V += (x - k) / #D + #G;",
    "{\nint k;\nfor k = 0 to #K {\nif (phase >= #K) #V += #G;\n}\n}",
];

pub const EFFECTS: &[&str] = &[
    "if (phase >= #K) #F",
    "#V += pair(#E, late(#X, #S));",
    "#A[#I] += pair(pair(1, tagged(#S, ref #V)), late(#X, #S));",
    "#U = #S + toString(late(#X, #S)) + #Q;",
    "#V += tagged(#S, ref #A[#I]);",
    "#V += walked(n % 5, #S);",
    "#V += clipped(#S, #X);",
    "{\nint k;\nfor k = 0 to #K {\n#V += late(k, #S);\n}\n}",
];
