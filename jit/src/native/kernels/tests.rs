//! Compares each kernel with the loop that it stands for.

use super::*;
use crate::ir::Update;

const CONDITIONS: [Condition; 6] = {
    use Condition::*;
    [Equal, NotEqual, Less, LessOrEqual, Greater, GreaterOrEqual]
};

/// What the loop that each task stands for would give.
fn expected(task: Task, xs: &[i64], ys: &[i64], operand: i64) -> i64 {
    let before =
        |test: &dyn Fn(usize) -> bool| (0..xs.len()).take_while(|&n| !test(n)).count() as i64;
    match task {
        Task::Sum => (xs.iter().sum::<i64>() as Word).into(),
        Task::Least => xs.iter().fold(operand, |a, &b| a.min(b)),
        Task::Greatest => xs.iter().fold(operand, |a, &b| a.max(b)),
        Task::Count(condition) => {
            xs.iter().filter(|&&x| condition.holds(x, operand)).count() as i64
        }
        Task::Find(condition) => before(&|n| condition.holds(xs[n], operand)),
        Task::FindPair { equal } => before(&|n| (xs[n] == ys[n]) == equal),
        Task::Position(condition) => {
            let step = |(best, at), (&x, n)| {
                if condition.holds(x, best) { (x, n) } else { (best, at) }
            };
            xs.iter().zip(0..).fold((operand, -1), step).1
        }
        Task::Takeovers(condition) => {
            let step = |(best, count), &x| {
                if condition.holds(x, best) { (x, count + 1) } else { (best, count) }
            };
            xs.iter().fold((operand, 0), step).1
        }
        Task::Update(_) => unreachable!("updates have a test of their own"),
        Task::Products => {
            let products: Option<Vec<_>> =
                xs.iter().zip(ys).map(|(x, y)| Word::try_from(x * y).ok()).collect();
            products.map_or(-1, |all| i64::from(all.into_iter().fold(0, Word::wrapping_add) as u32))
        }
    }
}

fn reading_tasks() -> Vec<Task> {
    let mut tasks = vec![Task::Sum, Task::Least, Task::Greatest, Task::Products];
    tasks.extend([true, false].map(|equal| Task::FindPair { equal }));
    tasks.extend(
        CONDITIONS.iter().flat_map(|&condition| [Task::Count(condition), Task::Find(condition)]),
    );
    tasks.extend(
        CONDITIONS[2..]
            .iter()
            .flat_map(|&condition| [Task::Position(condition), Task::Takeovers(condition)]),
    );
    tasks
}

#[test]
fn a_task_gives_the_same_in_chunks() {
    let count = 2 * StopFlag::CHUNK + 77;
    for seed in 0..6 {
        let mut rng = fastrand::Rng::with_seed(seed);
        let mut words = vec![5; 2 * count];
        for _ in 0..8 {
            words[rng.usize(..2 * count)] = rng.i32(0..10);
        }
        let numbers = Vec::from_iter(words.iter().map(|&word| i64::from(word)));
        let (xs, ys) = numbers.split_at(count);
        for task in reading_tasks() {
            let kernel = Kernel { task, cell: Cell::Word };
            let memory = bytemuck::cast_slice_mut(&mut words);
            let found = kernel.run(memory, [0, 4 * count], count, 5, &StopFlag::default()).unwrap();
            assert_eq!(found, Some(expected(task, xs, ys, 5) as Word), "{task:?}, {seed}");
        }
    }
}

#[test]
fn each_task_gives_what_its_loop_would() {
    let tasks = reading_tasks();
    let edges = [Word::MIN, -46341, -1, 0, 1, 7, 255, 256, 46341, Word::MAX];
    for seed in 0..400 {
        let mut rng = fastrand::Rng::with_seed(seed);
        let count = rng.usize(..1500);
        let skipped = rng.usize(..16);
        let usual = rng.choice(edges).unwrap();
        let mut word =
            |_| if rng.usize(..=count) < 2 { rng.choice(edges).unwrap() } else { usual % 100 };
        let [a, b]: [Vec<Word>; 2] = [0, 1].map(|_| (0..skipped + count).map(&mut word).collect());
        let operand = if seed % 2 == 0 { usual % 100 } else { rng.choice(edges).unwrap() };
        let bytes = [&a, &b].map(|words| words.iter().map(|&word| word as u8).collect::<Vec<_>>());
        for &task in &tasks {
            let [first, second] = [&a, &b].map(|words| &words[skipped..]);
            let [xs, ys] =
                [first, second].map(|words| Vec::from_iter(words.iter().map(|&x| i64::from(x))));
            let found = Kernel { task, cell: Cell::Word }.read(
                bytemuck::cast_slice(first),
                bytemuck::cast_slice(second),
                count,
                operand,
            );
            assert_eq!(found, expected(task, &xs, &ys, operand.into()), "{task:?}, words, {seed}");

            let [xs, ys] = [xs, ys].map(|numbers| Vec::from_iter(numbers.iter().map(|x| x & 0xFF)));
            let found = Kernel { task, cell: Cell::Byte }.read(
                &bytes[0][skipped..],
                &bytes[1][skipped..],
                count,
                operand,
            );
            assert_eq!(found, expected(task, &xs, &ys, operand.into()), "{task:?}, bytes, {seed}");
        }
    }
}

#[test]
fn each_update_does_what_its_loop_would_however_the_rows_overlap() {
    for seed in 0..2000 {
        let mut rng = fastrand::Rng::with_seed(seed);
        let count = rng.usize(..700);
        let to = rng.usize(..200);
        let from = rng.usize(..200);
        let mut words: Vec<Word> = (0..900).map(|_| rng.i32(-99..99)).collect();
        words[rng.usize(..900)] = Word::MAX;
        let update = rng.choice([Update::Least, Update::Greatest, Update::AddMultiple]).unwrap();
        let operand = rng.i32(-2..3);
        let mut expected = words.clone();
        let done = update.run(&mut words, to, from, count, operand);
        let step = |words: &[Word], n: usize| match update {
            Update::Least => Some(words[to + n].min(words[from + n].wrapping_add(operand))),
            Update::Greatest => Some(words[to + n].max(words[from + n].wrapping_add(operand))),
            Update::AddMultiple => {
                Some(words[to + n].wrapping_add(words[from + n].checked_mul(operand)?))
            }
        };
        for n in 0..done {
            expected[to + n] = step(&expected, n).expect("it stops before an overflow");
        }
        assert_eq!(words, expected, "{seed}");
        assert!(done == count || (done..count).any(|n| step(&expected, n).is_none()), "{seed}");
    }
}
