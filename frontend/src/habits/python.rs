//! The habits of Python.

use super::rewrite::Rewrite::*;
use super::row::Repair::*;
use super::row::{Habit, row};

#[rustfmt::skip]
pub const HABITS: &[Habit] = &[
    // Blocks.
    row("START UNDECLARED def¦function¦func¦fn¦procedure NAME ( BLOCK", Remove,
        "Parva has no `<first>`", "a function starts with the type of its result, as in `int square(int x) { return x * x; }`"),
    row("START for NAME in UNDECLARED range HEADING BLOCK", Remove,
        "Parva has no `range`", "count like this: `for (int <name> = 0; <name> < n; <name>++) { ... }`"),
    row("for NAME in UNDECLARED range", SkipHeading,
        "Parva has no `range`", "count like this: `for (int <name> = 0; <name> < n; <name>++) { ... }`"),
    row("for ( int… NAME in UNDECLARED range", SkipHeading,
        "Parva has no `range`", "count like this: `for (int <name> = 0; <name> < n; <name>++) { ... }`"),
    row("START for NAME in NAME¦STRING¦[ HEADING BLOCK", Remove,
        "Parva has no loop over the elements of an array", "count through it: `for (int i = 0; i < length(list); i++)`, and use `list[i]`"),
    row("START for NAME , HEADING BLOCK", Remove,
        "Parva has no loop over the elements of an array", "count through it: `for (int i = 0; i < length(list); i++)`, and use `list[i]`"),
    row("for NAME in NAME¦STRING", SkipHeading,
        "Parva has no loop over the elements of an array", "count through it: `for (int i = 0; i < length(list); i++)`, and use `list[i]`"),
    row("for ( NAME in NAME", SkipHeading,
        "Parva has no loop over the elements of an array", "count through it: `for (int i = 0; i < length(list); i++)`, and use `list[i]`"),
    row("START if¦elif¦elsif¦elseif¦else¦while¦for HEADING BLOCK", Remove,
        "a block does not start with `:` in Parva", "put a condition in `( )` and a block in `{ }`, as in `if (x > 0) { ... } else { ... }`"),
    row("START TYPE¦void NAME ( REST ) : BLOCK", Remove,
        "a block does not start with `:` in Parva", "put a condition in `( )` and a block in `{ }`, as in `if (x > 0) { ... } else { ... }`"),
    row("START UNDECLARED try¦except¦finally HEADING BLOCK", Remove,
        "Parva has no exceptions", "test with `if`, and stop with `halt(\"why\");`"),
    row("START UNDECLARED raise NAME LINE", Remove,
        "Parva has no exceptions", "test with `if`, and stop with `halt(\"why\");`"),
    row("START UNDECLARED class NAME HEADING BLOCK", Remove,
        "Parva has no classes or namespaces", "write the functions and variables on their own, and start at `void main() { ... }`"),
    row("START UNDECLARED pass LINE", Remove,
        "Parva has no `pass`", "to do nothing, write `{ }`"),
    row("START UNDECLARED from NAME import LINE", Remove,
        "Parva has no `import`", "remove this line: `read`, `write` and the built-in functions are always there")
        .fixed(Kept),
    row("START UNDECLARED global NAME LINE", Remove,
        "Parva has no `global`", "remove this line: a function may change any variable that is declared above it")
        .fixed(Kept),
    row("START NAME : int¦bool¦str¦float¦list LINE", Remove,
        "a variable's type goes before its name", "write the type first, as in `int <name> = 0;`"),

    // Built-in functions.
    row("int¦float¦str¦eval ( UNDECLARED input¦raw_input (", Skip,
        "Parva has no `input`", "declare a variable, and read into it with `read(\"prompt\", x);`"),
    row("UNDECLARED input¦raw_input (", Skip,
        "Parva has no `input`", "declare a variable, and read into it with `read(\"prompt\", x);`"),
    row("UNDECLARED len¦strlen¦size (", Skip,
        "Parva has no `<first>`", "the length of a string or an array is `length(<inside>)`")
        .fixed(First("length")),
    row("UNDECLARED str¦repr (", Skip,
        "Parva has no `str`", "make a string with `toString(<inside>)`")
        .fixed(First("toString")),
    row("UNDECLARED ord (", Skip,
        "Parva has no `ord`", "the code of a character is `(int) <inside>`")
        .fixed(First("(int) ")),
    row("UNDECLARED chr (", Skip,
        "Parva has no `chr`", "the character with a code is `(char) (<inside>)`")
        .fixed(First("(char) ")),
    row("OPERAND int (", Skip,
        "Parva has no `int(...)`", "`read(n)` reads a number, `(int) c` is a character's code, and `c - '0'` is a digit's value"),
    row("UNDECLARED pow (", Skip,
        "Parva has no operator for powers", "write `sqr(x)`, or multiply in a loop"),
    row("UNDECLARED float¦round¦floor¦ceil (", Skip,
        "Parva has only whole numbers", "use `int`, and scale fractions up, as in cents for money"),
    row("UNDECLARED sum¦sorted¦reversed¦any¦all¦map¦filter¦zip¦enumerate¦list¦range (", Skip,
        "Parva has no `<first>`", "go through the array in a loop: `for (int i = 0; i < length(list); i++)`"),
    row("UNDECLARED exit¦quit (", Skip,
        "Parva has no `<first>` to end a program", "stop the program with `halt;`"),
    row("UNDECLARED sys . exit", Skip,
        "Parva has no `<first>` to end a program", "stop the program with `halt;`"),
    row("UNDECLARED randint¦random¦rand¦randrange (", Skip,
        "Parva has no random numbers", "work them out, as in `seed = (seed * 75 + 74) % 65537;`"),
    row("UNDECLARED random . NAME", Skip,
        "Parva has no random numbers", "work them out, as in `seed = (seed * 75 + 74) % 65537;`"),
    row("UNDECLARED math . NAME", Skip,
        "Parva has no `math`", "`abs(x)`, `max(x, y)`, `min(x, y)`, `sqr(x)` and `sqrt(x)` are built in"),
    row("print¦write¦writeLine ( REST end¦sep =", Skip,
        "Parva has no named arguments", "`write(x);` leaves the line open, and `writeLine(x);` ends it"),

    // Methods.
    row(". append¦add¦Add¦push¦push_back¦insert¦extend¦pop¦remove", Skip,
        "an array cannot grow or shrink", "make it long enough and keep a count, as in `<before>[count] = value; count++;`"),
    row(". upper", Skip,
        "Parva has no method for upper case", "write `upper(<before>)`")
        .fixed(Function("upper")),
    row(". lower", Skip,
        "Parva has no method for lower case", "write `lower(<before>)`")
        .fixed(Function("lower")),
    row(". copy", Skip,
        "Parva has no `.copy`", "write `copy(<before>)`")
        .fixed(Function("copy")),
    row(". TEST", Skip,
        "Parva has no methods on characters", "only `isLetter(c)` is built in; for a char `c`, write `<test>`"),
    row(". format", Skip,
        "Parva does not fill values into strings", "list the items instead, as in `write(\"total \", x);`"),

    // Expressions.
    row("f¦F STRING", Skip,
        "Parva does not fill values into strings", "list the items instead, as in `write(\"total \", x);`"),
    row("STRING %", Skip,
        "Parva does not fill values into strings", "list the items instead, as in `write(\"total \", x);`"),
    row("[ REST :", Skip,
        "Parva has no slices", "a part of a string is `substring(<before>, from, end)`; copy a part of an array in a loop"),
    row("OPERATOR UNDECLARED is not… None", Skip,
        "Parva has no operator `is`", "compare with `==` or `!=`, as in `<before> == null`"),
    row("OPERATOR UNDECLARED is", Skip,
        "Parva has no operator `is`", "compare with `==` or `!=`, as in `<before> == null`"),
    row("UNDECLARED None", Skip,
        "Parva has no `None`", "a string or an array may be `null`; for a number, choose a value such as -1")
        .fixed(First("null")),
    row("OPERATOR not… UNDECLARED in", Skip,
        "Parva has no operator `in`", "compare with each value, as in `x == 1 || x == 2`, or search in a loop"),
    row("OPERATOR if REST else", Skip,
        "Parva has no `if` inside an expression", "choose with a statement: `if (a > b) larger = a; else larger = b;`"),
    row("UNDECLARED lambda NAME¦:", Skip,
        "Parva has no `lambda`", "declare a function outside the others, as in `int square(int x) { return x * x; }`"),
    row("START UNDECLARED str [… ]… NAME", Skip,
        "Parva has no type `str`", "write `string`")
        .fixed(First("string")),
];
