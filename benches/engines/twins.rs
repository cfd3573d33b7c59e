//! The benchmark programs in plain safe Rust, with Parva's checks: subscripts, products and
//! divisors are checked, and sums wrap around, as they do in a release build. Call depth is not.

use std::io::{BufWriter, Write};
use std::rc::Rc;

type Output<'a> = BufWriter<&'a mut dyn Write>;
pub type Twin = fn(&[i32], &mut Output);

pub fn run(twin: Twin, input: &[i32], output: &mut dyn Write) {
    let mut output = BufWriter::with_capacity(32 << 10, output);
    twin(input, &mut output);
    output.flush().unwrap();
}

fn mul(a: i32, b: i32) -> i32 {
    a.checked_mul(b).expect("the product fits")
}

fn zeros<T: Clone + Default>(size: i32) -> Vec<T> {
    assert!(size >= 1);
    vec![T::default(); size as usize]
}

fn sum(numbers: &[i32]) -> i32 {
    numbers.iter().fold(0, |total, &number| total.wrapping_add(number))
}

struct Random(i32);

impl Random {
    const START: Random = Random(42);

    fn below(&mut self, limit: i32) -> i32 {
        self.0 = (mul(self.0, 2039) + 12345) % 1_000_003;
        self.0 % limit
    }
}

pub fn churn(input: &[i32], out: &mut Output) {
    fn next_row(row: &[i32]) -> Vec<i32> {
        let mut next = zeros(row.len() as i32 + 1);
        next[0] = 1;
        next[row.len()] = 1;
        for i in 1..row.len() {
            next[i] = row[i - 1] + row[i];
        }
        next
    }
    let mut total = 0i32;
    for r in 0..input[0] as usize {
        let mut row = vec![1];
        while row.len() < 16 + r % 8 {
            row = next_row(&row);
        }
        total = total.wrapping_add(row[r % 16]);
    }
    writeln!(out, " {total}").unwrap();
}

pub fn collatz(input: &[i32], out: &mut Output) {
    let mut best = 0;
    for start in 1..=input[0] {
        let mut n = start;
        let mut steps = 0;
        while n != 1 && n < 700_000_000 {
            n = if n % 2 == 0 { n / 2 } else { mul(3, n) + 1 };
            steps += 1;
        }
        best = best.max(steps);
    }
    writeln!(out, " {best}").unwrap();
}

pub fn distance(input: &[i32], out: &mut Output) {
    let mut random = Random::START;
    let mut total = 0;
    let mut strand =
        || (0..input[0]).map(|_| b"ACGT"[random.below(4) as usize]).collect::<Vec<_>>();
    for _ in 0..input[1] {
        let a = strand();
        let b = strand();
        let mut row: Vec<_> = (0..=b.len() as i32).collect();
        for i in 1..a.len() + 1 {
            let mut diagonal = std::mem::replace(&mut row[0], i as i32);
            for j in 1..b.len() + 1 {
                let above = row[j];
                diagonal += i32::from(a[i - 1] != b[j - 1]);
                row[j] = diagonal.min(above + 1).min(row[j - 1] + 1);
                diagonal = above;
            }
        }
        total += row[b.len()];
    }
    writeln!(out, " {total}").unwrap();
}

pub fn fib(input: &[i32], out: &mut Output) {
    fn nth(n: i32) -> i32 {
        if n < 2 { n } else { nth(n - 1) + nth(n - 2) }
    }
    writeln!(out, " {}", nth(input[0])).unwrap();
}

pub fn floyd(input: &[i32], out: &mut Output) {
    let n = input[0];
    let mut random = Random::START;
    let mut d: Vec<_> = (0..mul(n, n)).map(|_| 1 + random.below(10000)).collect();
    let at = |row, column| (mul(row, n) + column) as usize;
    for k in 0..n {
        for i in 0..n {
            let via_k = d[at(i, k)];
            for j in 0..n {
                d[at(i, j)] = d[at(i, j)].min(via_k + d[at(k, j)]);
            }
        }
    }
    writeln!(out, " {}", sum(&d)).unwrap();
}

pub fn matmul(input: &[i32], out: &mut Output) {
    let n = input[0];
    let mut random = Random::START;
    let (mut a, b): (Vec<_>, Vec<_>) =
        (0..mul(n, n)).map(|_| (random.below(1000), random.below(1000))).unzip();
    let mut c = zeros(mul(n, n));
    let at = |row, column| (mul(row, n) + column) as usize;
    for _ in 0..input[1] {
        for i in 0..n {
            for j in 0..n {
                c[at(i, j)] = (0..n).map(|k| mul(a[at(i, k)], b[at(k, j)])).sum::<i32>() % 1000;
            }
        }
        std::mem::swap(&mut a, &mut c);
    }
    writeln!(out, " {}", sum(&a)).unwrap();
}

pub fn names(input: &[i32], out: &mut Output) {
    fn sort(list: &mut [Rc<str>], spare: &mut [Rc<str>], first: usize, end: usize) {
        if end - first < 2 {
            return;
        }
        let middle = (first + end) / 2;
        sort(list, spare, first, middle);
        sort(list, spare, middle, end);
        let mut i = first;
        let mut j = middle;
        for slot in &mut spare[first..end] {
            let from = if j == end || i < middle && list[i] <= list[j] { &mut i } else { &mut j };
            *slot = list[*from].clone();
            *from += 1;
        }
        list[first..end].clone_from_slice(&spare[first..end]);
    }
    let n = input[0] as usize;
    let mut random = Random::START;
    let (mut list, mut spare): (Vec<Rc<str>>, _) = (zeros(input[0]), zeros(input[0]));
    for _ in 0..input[1] {
        list.fill_with(|| format!("student-{}@example.org", random.below(1_000_000)).into());
        sort(&mut list, &mut spare, 0, n);
        writeln!(out, "{}", list[n / 2]).unwrap();
    }
}

pub fn queens(input: &[i32], out: &mut Output) {
    fn place(row: usize, n: usize, taken: &mut [Vec<bool>; 3]) -> i32 {
        if row == n {
            return 1;
        }
        let mut found = 0;
        for c in 0..n {
            let rising = row + c;
            let falling = row + n - c;
            if !taken[0][c] && !taken[1][rising] && !taken[2][falling] {
                taken[0][c] = true;
                taken[1][rising] = true;
                taken[2][falling] = true;
                found += place(row + 1, n, taken);
                taken[0][c] = false;
                taken[1][rising] = false;
                taken[2][falling] = false;
            }
        }
        found
    }
    let n = input[0];
    writeln!(out, " {}", place(0, n as usize, &mut [n, mul(2, n), mul(2, n)].map(zeros))).unwrap();
}

pub fn quicksort(input: &[i32], out: &mut Output) {
    fn sort(list: &mut [i32], first: i32, last: i32) {
        if first >= last {
            return;
        }
        let pivot = list[((first + last) / 2) as usize];
        let mut i = first;
        let mut j = last;
        while i <= j {
            while list[i as usize] < pivot {
                i += 1;
            }
            while list[j as usize] > pivot {
                j -= 1;
            }
            if i <= j {
                list.swap(i as usize, j as usize);
                i += 1;
                j -= 1;
            }
        }
        sort(list, first, j);
        sort(list, i, last);
    }
    let n = input[0];
    let mut random = Random::START;
    let mut check = 0;
    let mut list = zeros(n);
    for _ in 0..input[1] {
        list.fill_with(|| random.below(1_000_000));
        sort(&mut list, 0, n - 1);
        check += list[n as usize / 3];
    }
    writeln!(out, " {check}").unwrap();
}

pub fn sieve(input: &[i32], out: &mut Output) {
    let limit = input[0] as usize;
    let mut open = zeros(input[0] + 1);
    let mut primes = 0;
    for _ in 0..input[1] {
        primes = 0;
        open[2..].fill(true);
        for i in 2..limit + 1 {
            if open[i] {
                primes += 1;
                let mut k = i + i;
                while k <= limit {
                    open[k] = false;
                    k += i;
                }
            }
        }
    }
    writeln!(out, " {primes}").unwrap();
}

pub fn table(input: &[i32], out: &mut Output) {
    for i in 0..input[0] {
        writeln!(out, " {i} mod 7 is {}{}", i % 7, if i % 2 == 0 { " true  " } else { " false " })
            .unwrap();
    }
}

pub fn words(input: &[i32], out: &mut Output) {
    const SLOTS: i32 = 16381;
    let syllable =
        |i: usize| format!("{}{}", char::from(b'b' + i as u8), &"aeiounaeioun"[i % 6..i % 6 + 2]);
    let syllables: Vec<_> = (0..20).map(syllable).collect();
    let (mut key, mut count): (Vec<String>, Vec<i32>) = (zeros(SLOTS), zeros(SLOTS));
    let mut random = Random::START;
    let mut distinct = 0;
    let mut most = 0;
    for _ in 0..input[0] {
        let word =
            [0; 3].map(|_| syllables[random.below(20) as usize].as_str()).concat().to_uppercase();
        let mut at = word.bytes().fold(0, |h, c| (mul(h, 31) + i32::from(c)) % SLOTS) as usize;
        while count[at] > 0 && key[at] != word {
            at = (at + 1) % SLOTS as usize;
        }
        if count[at] == 0 {
            key[at] = word;
            distinct += 1;
        }
        count[at] += 1;
        most = most.max(count[at]);
    }
    writeln!(out, " {distinct} {most}").unwrap();
}
