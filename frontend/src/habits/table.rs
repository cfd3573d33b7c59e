//! The habits of C#, Java and C.

use super::rewrite::Rewrite::*;
use super::row::Repair::*;
use super::row::{Habit, row};

/// Every token that the lexer calls foreign is matched by some row.
#[rustfmt::skip]
pub const HABITS: &[Habit] = &[
    // The frame of a program.
    row("START MODIFIER… ‹void¦int› ‹main¦Main› ‹(› String¦string¦int REST ‹)›", Remove,
        "Parva's `main` has no modifiers and no parameters", "start the program with `void main() { ... }`")
        .fixed(Kept),
    row("START using¦import¦package NAME¦MODIFIER LINE", Remove,
        "Parva has no `<first>`", "remove this line: `read`, `write` and the built-in functions are always there")
        .fixed(Kept),
    row("START # include LINE", Remove,
        "Parva has no `#include`", "remove this line: `read`, `write` and the built-in functions are always there")
        .fixed(Kept),
    row("START # define LINE", Remove,
        "Parva has no `#define`", "name a constant like this: `const size = 10;`"),
    row("START MODIFIER… class¦namespace¦struct NAME REST {", Unwrap,
        "Parva has no classes or namespaces", "write the functions and variables on their own, and start at `void main() { ... }`"),
    row("START MODIFIER MODIFIER… ‹TYPE¦void¦const¦final¦enum›", Remove,
        "Parva has no modifiers such as `<first>`", "start with the type, as in `int count;` or `void main()`")
        .fixed(Kept),

    // Input and output.
    row("Console . WriteLine", Skip,
        "Parva has no `<first>` to write to", "write a line with `writeLine(\"total\", x);`")
        .fixed(Whole("writeLine")),
    row("Console . Write", Skip,
        "Parva has no `<first>` to write to", "write with `write(\"total\", x);`")
        .fixed(Whole("write")),
    row("System . out¦err . println", Skip,
        "Parva has no `<first>` to write to", "write a line with `writeLine(\"total\", x);`")
        .fixed(Whole("writeLine")),
    row("System . out¦err . NAME", Skip,
        "Parva has no `<first>` to write to", "write with `write(\"total\", x);`"),
    row("System . Console . NAME", Skip,
        "Parva has no `<first>` to write to", "write with `write(\"total\", x);` or `writeLine(\"total\", x);`"),
    row("IO . WriteLine¦writeLine¦Write¦write", Skip,
        "Parva has no `<first>` to write to", "write with `write(\"total\", x);` or `writeLine(\"total\", x);`"),
    row("std¦cout :… cout… < < LINE", Remove,
        "Parva has no `<first>` to write to", "write with `write(\"total\", x);` or `writeLine(\"total\", x);`"),
    row("Console . ReadLine¦Read¦ReadKey", Skip,
        "Parva has no `<first>` to read from", "declare a variable, and read into it with `read(x);`"),
    row("int¦Int32¦Convert¦Integer . NAME ( Console . NAME", Skip,
        "Parva has no `Console` to read from", "declare a variable, and read into it with `read(x);`"),
    row("START Scanner NAME = LINE", Remove,
        "Parva has no `<first>` to read from", "declare a variable, and read into it with `read(x);`"),
    row(". nextInt¦nextLine¦next¦nextBoolean¦hasNext¦hasNextInt", Skip,
        "Parva has no `<first>` to read from", "declare a variable, and read into it with `read(x);`"),
    row("std¦cin :… cin… > > LINE", Remove,
        "Parva has no `<first>` to read from", "declare a variable, and read into it with `read(x);`"),
    row("UNDECLARED scanf¦gets¦fgets¦getchar ( REST )", Skip,
        "Parva has no `<first>` to read from", "declare a variable, and read into it with `read(x);`"),
    row("UNDECLARED printf¦puts¦putchar (", Skip,
        "Parva has no `<first>`, and no formats such as `%d`", "list the items instead, as in `writeLine(\"total\", x);`"),
    row("= read¦readLine (", Skip,
        "`read` is a statement, and gives no value", "read into the variable: `read(<before>);`"),

    // Conversions.
    row("( ENUM ) VALUE", Skip,
        "a cast to an enumeration is written with `cast`", "write `cast(<name>, <after>)`")
        .fixed(CallOnOperand("cast(<name>, ")),
    row("OPERAND ENUM (", Skip,
        "a cast to an enumeration is written with `cast`", "write `cast(<name>, <inside>)`")
        .fixed(Whole("cast(<name>, ")),
    row("ENUM . values ( )", Skip,
        "an enumeration has no list of its values", "the value with the number `n` is `cast(<first>, n)`"),
    row(". ordinal", Skip,
        "Parva has no `.ordinal`", "the number of an enumeration's value is `(int) <before>`"),
    row("static_cast < TYPE > (", Skip,
        "Parva has no `static_cast`", "write `cast(<name>, <inside>)`")
        .fixed(Whole("cast(<name>, ")),
    row("OPERAND ( string¦String ) VALUE", Skip,
        "a cast cannot make a string", "write `toString(<after>)`")
        .fixed(CallOnOperand("toString(")),
    row("OPERAND char (", Skip,
        "a cast has its type in brackets", "write `(char) (<inside>)`")
        .fixed(First("(char) ")),

    // Members and methods.
    row("ENUM . NAME", Skip,
        "an enumeration's value is written without its type", "write just `<name>`")
        .fixed(Whole("<name>")),
    row(". length¦Length¦size¦Count", Skip,
        "Parva has no `.length`", "the length of a string or an array is `length(<before>)`")
        .fixed(Function("length")),
    row(". charAt", Skip,
        "Parva has no `.charAt`", "a character of a string is `<before>[i]`")
        .fixed(Subscript),
    row(". substring¦Substring", Skip,
        "Parva has no `.substring`", "write `substring(<before>, from, end)`, which leaves out position `end`"),
    row(". toUpperCase¦ToUpper", Skip,
        "Parva has no method for upper case", "write `upper(<before>)`")
        .fixed(Function("upper")),
    row(". toLowerCase¦ToLower", Skip,
        "Parva has no method for lower case", "write `lower(<before>)`")
        .fixed(Function("lower")),
    row(". equals¦Equals", Skip,
        "Parva has no `.equals`", "compare strings with `==`, and arrays with `equals(<before>, other)`"),
    row(". compareTo¦CompareTo", Skip,
        "Parva has no `.compareTo`", "compare strings with `<`, `==` and `>`"),
    row(". toString¦ToString", Skip,
        "Parva has no `.toString`", "write `toString(<before>)`")
        .fixed(Function("toString")),
    row(". isEmpty", Skip,
        "Parva has no `.isEmpty`", "write `length(<before>) == 0`"),
    row(". clone¦Clone", Skip,
        "Parva has no `.clone`", "write `copy(<before>)`")
        .fixed(Function("copy")),
    row("Math . random", Skip,
        "Parva has no random numbers", "work them out, as in `seed = (seed * 75 + 74) % 65537;`"),
    row("Math . pow¦Pow", Skip,
        "Parva has no operator for powers", "write `sqr(x)`, or multiply in a loop"),
    row("Math . NAME", Skip,
        "Parva has no `Math`", "`abs(x)`, `max(x, y)`, `min(x, y)`, `sqr(x)` and `sqrt(x)` are built in"),
    row("Character¦Char¦char . TEST", Skip,
        "Parva has no methods on characters", "only `isLetter(c)` is built in; for a char `c`, write `<test>`"),
    row("Character¦Char¦char . NAME", Skip,
        "Parva has no methods on characters", "use `isLetter(c)`, `upper(c)` and `lower(c)`, or compare, as in `c >= '0' && c <= '9'`"),
    row("Integer¦Int32¦int . MAX_VALUE¦MIN_VALUE¦MaxValue¦MinValue", Skip,
        "Parva has no names for the limits of `int`", "they are 2147483647 and -2147483648; name one with `const`"),
    row("Integer¦Int32¦int¦Convert¦String . NAME", Skip,
        "Parva has no `<first>.<name>`", "`read(n)` reads a number, and `toString(n)` makes a string of one"),
    row("System¦Environment . exit¦Exit", Skip,
        "Parva has no `<first>.exit`", "stop the program with `halt;`"),
    row(". NAME", Skip,
        "Parva has no members or methods", "`<name>` is not built in; write a function of your own, and call it as `<name>(<before>)`"),

    // Arrays.
    row("TYPE [ ] [ ]", Skip,
        "an array has only one dimension", "keep a grid in `new int[rows * columns]`, and use `grid[i * columns + j]`"),
    row("new TYPE [ REST ] [", Skip,
        "an array has only one dimension", "keep a grid in `new int[rows * columns]`, and use `grid[i * columns + j]`"),
    row("TYPE [ REST ,", Skip,
        "an array has only one dimension", "keep a grid in `new int[rows * columns]`, and use `grid[i * columns + j]`"),
    row("new TYPE [ REST ] { REST }", Skip,
        "an array cannot be given a list of values", "make it with `new int[3]`, and then assign each element, as in `list[0] = 1;`"),
    row("= { REST }", Skip,
        "an array cannot be given a list of values", "make it with `new int[3]`, and then assign each element, as in `list[0] = 1;`"),
    row("= [ REST ]", Skip,
        "an array cannot be given a list of values", "make it with `new int[3]`, and then assign each element, as in `list[0] = 1;`"),
    row("TYPE NAME [ ]", Skip,
        "an array's brackets go after its type", "write `<first>[] <name>`")
        .fixed(Whole("<first>[] <name>")),
    row("List¦ArrayList¦LinkedList¦Dictionary¦HashMap¦Map¦HashSet¦Set¦Stack¦Queue¦vector < TYPE", Skip,
        "Parva has no `<first>`, nor any other collection", "use an array and a count, as in `int[] list = new int[100]; int count = 0;`"),
    row("new NAME (", Skip,
        "Parva has no objects", "`new` makes only arrays, as in `new int[10]`; `+` builds a string"),

    // Types.
    row("double¦float¦decimal¦Double¦real [… ]… NAME", Skip,
        "Parva has only whole numbers", "use `int`, and scale fractions up, as in cents for money"),
    row("( double¦float¦decimal¦Double¦real )", Skip,
        "Parva has only whole numbers", "use `int`, and scale fractions up, as in cents for money"),
    row("REAL", Skip,
        "Parva has only whole numbers", "use `int`, and scale fractions up, as in cents for money"),
    row("long¦short¦byte¦uint¦ulong¦ushort¦sbyte [… ]… TYPE", Skip,
        "Parva has no type `<first>`", "use `int`, which has 32 bits"),
    row("( long¦short¦byte¦uint¦ulong¦ushort¦sbyte )", Skip,
        "Parva has no type `<first>`", "use `int`, which has 32 bits"),
    row("String [… ]… NAME", Skip,
        "Parva has no type `String`", "write `string`, with a small letter")
        .fixed(First("string")),
    row("var¦auto¦let NAME =", Skip,
        "Parva has no `<first>`", "give the type, as in `int <name> = 0;`"),

    // Statements and operators.
    row("foreach (", SkipHeading,
        "Parva has no loop over the elements of an array", "count through it: `for (int i = 0; i < length(list); i++)`, and use `list[i]`"),
    row("for ( TYPE NAME :¦in", SkipHeading,
        "Parva has no loop over the elements of an array", "count through it: `for (int i = 0; i < length(list); i++)`, and use `list[i]`"),
    row("?", Skip,
        "Parva has no `?:`", "choose with an `if`: `if (a > b) larger = a; else larger = b;`"),
    row("* *", Skip,
        "Parva has no operator for powers", "write `sqr(x)`, or multiply in a loop"),
    row("< <¦<=", Skip,
        "Parva has no operators on bits", "for the bits of a number use `* 2`, `/ 2` and `% 2`, and for bools `&&`, `||` and `!=`"),
    row("> >¦>= >…", Skip,
        "Parva has no operators on bits", "for the bits of a number use `* 2`, `/ 2` and `% 2`, and for bools `&&`, `||` and `!=`"),
    row("^¦~", Skip,
        "Parva has no operators on bits", "for the bits of a number use `* 2`, `/ 2` and `% 2`, and for bools `&&`, `||` and `!=`; for a square, write `sqr(x)`"),
    row("(¦,¦= & NAME", Skip,
        "Parva has no pointers", "to let a function change a variable, write `ref`, both in the heading and in the call"),
    row("int¦bool¦char &¦* NAME", Skip,
        "Parva has no pointers", "to let a function change a variable, write `ref`, both in the heading and in the call"),
    row("&", Skip,
        "expected `&&`, found `&`", "join conditions with `&&`; Parva has no operators on bits, but `x % 2` gives the lowest")
        .fixed(Whole("&&")),
    row("|", Skip,
        "expected `||`, found `|`", "join conditions with `||`; Parva has no operators on bits")
        .fixed(Whole("||")),
    row("START try {", Unwrap,
        "Parva has no exceptions", "test with `if`, and stop with `halt(\"why\");`"),
    row("catch ( REST ) {", Unwrap,
        "Parva has no exceptions", "test with `if`, and stop with `halt(\"why\");`"),
    row("finally {", Unwrap,
        "Parva has no exceptions", "test with `if`, and stop with `halt(\"why\");`"),
    row("throw new NAME", Skip,
        "Parva has no exceptions", "test with `if`, and stop with `halt(\"why\");`"),
    row("START goto NAME¦case", Skip,
        "Parva has no `goto`", "use a loop, with `break` and `continue`"),
    row("(¦, out TYPE", Skip,
        "Parva has no `out` parameters", "write `ref`, both in the heading and in the call"),
    row("$", Skip,
        "Parva does not fill values into strings", "list the items instead, as in `write(\"total \", x);`"),
    row("#", Skip,
        "unexpected character '#'", "comments start with `//`"),
    row(".", Skip,
        "unexpected character '.'", "a statement ends with `;`, and `,` separates the items of a list"),
];
