//! Small files in all three encodings, damaged copies of them, and the results written for them.

use std::path::Path;

use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::{Answer, NlFile, Objective, Owner, Reading};
use crate::formats::FileError;
use crate::problem::{Problem, Variable};

const HEADER: &str = "g3 1 1 0\t# problem sample
 3 3 2 1 1\t# variables, constraints, objectives, ranges, equalities
 2 1
 0 0
 2 2 2
 0 0 0 1
 0 0 0 0 0
 5 1
 0 0
 1 0 0 0 0
";

/// With `d = 2.5x + y²`: maximize `d·x + 7 - z`, or else minimize `z`, subject to
/// `1 ≤ sin(d) + 3z ≤ 4`, `x/y - 2 ≥ -1.5` and `x - z = 0.5`. Records end in `;`, and a number
/// with a point is real.
const BODY: &str = "S4 1 scaling_factor;0 2.0;S1 1 sstatus;2 1;\
    V3 1 0;0 2.5;o5;v1;s2;\
    C0;o41;v3;C1;o1;o3;v0;v1;l2;C2;n0.0;O0 1;o54;2;o2;v3;v0;n7.0;O1 0;v2;\
    d1;1 -0.25;x2;0 0.5;1 2.0;r;#0 1.0 4.0;#2 -1.5;#4 0.5;b;#1 9.0;#0 1.0 3.0;#3;\
    k2;2;3;J0 1;2 3.0;J1 2;0 0.0;1 0.0;J2 2;0 1.0;2 -1.0;G0 1;2 -1.0;";

fn text(header: &str, body: &str) -> Vec<u8> {
    (header.to_owned() + &body.replace(';', "\n").replace('#', "")).into_bytes()
}

/// In a body, `#` marks a digit that is stored as a character.
fn binary(big_endian: bool) -> Vec<u8> {
    encoded("b", big_endian)
}

fn encoded(format: &str, big_endian: bool) -> Vec<u8> {
    let arithmetic = if big_endian { " 0 0 2 1" } else { " 0 0 1 1" };
    let header =
        HEADER
            .replacen('g', format, 1)
            .replacen("\n 0 0 0 1", &format!("\n{arithmetic}"), 1);
    let mut file = header.into_bytes();
    let ordered = |bytes: &[u8]| match big_endian {
        true => bytes.iter().rev().copied().collect(),
        false => bytes.to_vec(),
    };
    for record in BODY.split_terminator(';') {
        let marked = record.strip_prefix('#');
        let record = marked.unwrap_or(record);
        let has_letter = marked.is_some() || record.starts_with(char::is_alphabetic);
        let (letter, fields) = record.split_at(usize::from(has_letter));
        file.extend(letter.bytes());
        for field in fields.split_whitespace() {
            file.extend(match (field.parse::<i32>(), field.parse::<f64>()) {
                (Ok(whole), _) if letter == "s" || (letter, format) == ("o", "z") => {
                    ordered(&(whole as i16).to_le_bytes())
                }
                (Ok(whole), _) => ordered(&whole.to_le_bytes()),
                (_, Ok(real)) => ordered(&real.to_le_bytes()),
                _ => [ordered(&(field.len() as i32).to_le_bytes()), field.into()].concat(),
            });
        }
    }
    file
}

fn parse(bytes: &[u8]) -> Result<NlFile, FileError> {
    NlFile::parse(Path::new("sample.nl"), bytes, Objective::First)
}

/// The message for the sample with the first `from` replaced by `to`.
#[track_caller]
fn refusal(from: &str, to: &str) -> String {
    let [header, body] = [HEADER, BODY].map(|part| part.replacen(from, to, 1));
    parse(&text(&header, &body)).unwrap_err().to_string()
}

#[track_caller]
fn assert_is_sample(mut file: NlFile) {
    let structure = file.problem.structure();
    let (x, y, z) = (Variable::new(0.5), Variable::new(2.0), Variable::new(0.0));
    assert_eq!(
        structure.variables[..],
        [x.at_most(9.0), y.at_least(1.0).at_most(3.0), z]
    );
    assert_eq!(
        structure.constraints[..],
        [(1.0, 4.0), (-1.5, f64::INFINITY), (0.5, 0.5)]
    );
    assert!(structure.maximize);
    assert_eq!(file.multipliers.unwrap(), [0.0, -0.25, 0.0]);
    assert_eq!(file.factors.variables, [2.0, 1.0, 1.0]);
    let mut constraints = [0.0; 3];
    let objective = file.problem.values(&[2.0, 4.0, 8.0], &mut constraints);
    assert_eq!(objective, Ok(41.0));
    assert_eq!(constraints, [21f64.sin() + 24.0, -1.5, -6.0]);
}

#[test]
fn text_and_both_byte_orders_give_the_same_problem() {
    let short = [encoded("z", false), encoded("z", true)];
    let usual = [text(HEADER, BODY), binary(false), binary(true)];
    for bytes in usual.into_iter().chain(short) {
        assert_is_sample(parse(&bytes).unwrap());
    }
}

#[test]
fn comments_blank_lines_and_encodings_change_nothing() {
    let plain = String::from_utf8(text("", BODY)).unwrap();
    let body = plain.replace('\n', " \t# débit\n\n");
    let saved = format!("\u{feff}{HEADER}{}", body.trim_end()).replace('\n', "\r\n");
    let wide: Vec<u8> = saved.encode_utf16().flat_map(u16::to_le_bytes).collect();
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("sample.nl");
    for bytes in [saved.as_bytes(), &wide, &binary(false)] {
        std::fs::write(&path, bytes).unwrap();
        assert_is_sample(NlFile::read(&path, Objective::First).unwrap());
    }
}

#[test]
fn any_objective_can_be_chosen() {
    let value = |objective| {
        let file = NlFile::parse(Path::new("sample.nl"), &text(HEADER, BODY), objective);
        file.map(|mut file| {
            let value = file
                .problem
                .values(&[2.0, 4.0, 8.0], &mut [0.0; 3])
                .unwrap();
            (
                value,
                file.problem.structure().maximize,
                file.problem.warnings().len(),
            )
        })
    };
    assert_eq!(value(Objective::First), Ok((41.0, true, 1)));
    assert_eq!(value(Objective::Numbered(2)), Ok((8.0, false, 0)));
    assert_eq!(value(Objective::Numbered(0)), Ok((0.0, false, 0)));
    assert!(value(Objective::Numbered(3)).is_err());
}

/// A file whose only objective is `expression` in two free variables.
fn objective_only(expression: &str) -> NlFile {
    let header = "g\n2 0 1\n0 1\n0 0\n0 2 0\n0 0\n0 0\n0 0\n0 0\n0 0 0 0 0\n";
    parse(&text(header, &format!("O0 0;{expression};b;3;3;"))).unwrap()
}

#[test]
fn each_operator_has_its_meaning() {
    let (a, b): (f64, f64) = (0.3, 1.7);
    let cases = [
        ("o0;v0;v1", a + b),
        ("o1;v0;v1", a - b),
        ("o2;v0;v1", a * b),
        ("o3;v0;v1", a / b),
        ("o5;v0;v1", a.powf(b)),
        ("o4;v1;v0", b % a),
        ("o4;o16;v1;v0", -b % a),
        ("o4;n-7;n3", -1.0),
        ("o55;v1;o16;v0", -5.0),
        ("o16;v0", -a),
        ("o37;v0", a.tanh()),
        ("o38;v0", a.tan()),
        ("o39;v0", a.sqrt()),
        ("o40;v0", a.sinh()),
        ("o41;v0", a.sin()),
        ("o42;v0", a.log10()),
        ("o43;v0", a.ln()),
        ("o44;v0", a.exp()),
        ("o45;v0", a.cosh()),
        ("o46;v0", a.cos()),
        ("o47;v0", a.atanh()),
        ("o48;v0;v1", a.atan2(b)),
        ("o49;v0", a.atan()),
        ("o50;v0", a.asinh()),
        ("o51;v0", a.asin()),
        ("o52;v1", b.acosh()),
        ("o53;v0", a.acos()),
        ("o54;3;v0;v1;o54;0", a + b),
        ("o76;v0;n1.5", a.powf(1.5)),
        ("o77;v0", a * a),
        ("o78;n3;v0", 3f64.powf(a)),
        ("o79;v0", 1.0 / (1.0 + (-a).exp())),
        ("o80;o16;v0;v1", -a.powf(b)),
        ("o80;v0;n1.5", a.powf(1.5)),
        ("o6;v1;v0", b - a),
        ("o6;v0;v1", 0.0),
        ("o11;3;v1;v0;n1", a),
        ("o12;3;v0;v1;n1", b),
        ("o15;o16;v0", a),
        ("o13;o16;v0", -1.0),
        ("o14;v1", 2.0),
        ("o35;o22;v0;v1;v0;o43;o16;v1", a),
        // Slopes of -1, 2 and 5, which change at -1 and at 1.
        ("o64;3;s-1;n-1;l2;n1;n5;v1", 2.0 + 5.0 * (b - 1.0)),
        ("o64;3;s-1;n-1;l2;n1;n5;o16;v1", -2.0 + (b - 1.0)),
    ];
    for (expression, expected) in cases {
        let value = objective_only(expression).problem.values(&[a, b], &mut []);
        assert!((value.unwrap() - expected).abs() < 1e-15, "{expression}");
    }
}

#[test]
fn an_infinite_constant_is_a_limit_that_never_binds() {
    for expression in [
        "o35;o23;v0;ninf;v1;v0",
        "o35;o28;o1;v0;nInfinity;v1;v0;v1",
        "o11;3;ninf;v1;ninf",
        "o12;2;v1;n-inf",
        "o0;v1;o6;v0;ninf",
        "o0;v1;o3;v0;ninf",
        "o4;v1;ninf",
    ] {
        let mut problem = objective_only(expression).problem;
        let mut gradient = [0.0; 2];
        assert_eq!(problem.values(&[0.3, 1.7], &mut []), Ok(1.7));
        problem
            .gradients(&[0.3, 1.7], &mut gradient, &mut [])
            .unwrap();
        assert_eq!(gradient, [0.0, 1.0], "{expression}");
        assert!(problem.model().kinks().is_none(), "{expression}");
    }
}

#[test]
fn each_condition_has_its_truth_table() {
    let (p, q) = ("o29;v0;n0", "o29;v1;n0");
    for (condition, expected) in [
        ("o22;v0;v1".into(), "0100"),
        ("o23;v0;v1".into(), "1101"),
        ("o24;v0;v1".into(), "1001"),
        ("o28;v0;v1".into(), "1011"),
        ("o29;v0;v1".into(), "0010"),
        ("o30;v0;v1".into(), "0110"),
        (format!("o34;{p}"), "1100"),
        (format!("o20;{p};{q}"), "0111"),
        (format!("o21;{p};{q}"), "0001"),
        (format!("o70;3;{p};n1;{q}"), "0001"),
        (format!("o71;3;{p};n0;{q}"), "0111"),
        (format!("o72;{p};{q};n1"), "1101"),
        (format!("o73;{p};{q}"), "1001"),
        ("o21;v0;v1".into(), "0001"),
    ] {
        let mut problem = objective_only(&format!("o35;{condition};n1;n0")).problem;
        let points = [[0.0, 0.0], [0.0, 2.0], [2.0, 0.0], [2.0, 2.0]];
        let table = points.map(|x| problem.values(&x, &mut []).unwrap().to_string());
        assert_eq!(table.concat(), expected, "{condition}");
    }
}

#[test]
fn asls_two_functions_may_be_declared_as_external() {
    let read = |name: &str, call: &str| {
        let header = "g\n2 0 1\n0 1\n0 0\n0 2 0\n0 2\n0 0\n0 0\n0 0\n0 0 0 0 0\n";
        let body = format!("F0 1 -1 logistic;F1 0 2 {name};O0 0;{call};b;3;3;");
        parse(&text(header, &body)).map_err(|error| error.to_string())
    };
    let mut problem = read("signpow", "f1 2;o16;f0 1;v0;n2").unwrap().problem;
    assert_eq!(problem.values(&[0.0, 0.0], &mut []), Ok(-0.25));
    assert!(problem.warnings()[0].contains("have ASL's meaning"));
    for (name, call, cause) in [
        ("lookup", "v0", "`lookup` is not available"),
        ("signpow", "f1 1;v0", "`signpow` two"),
        ("signpow", "f0 1;h2:a", "one argument"),
        ("signpow", "f0 1;h2", "the length of a text"),
        ("signpow", "f0 1;h99:a", "ends too early"),
        (
            "signpow",
            "o16;h1:a",
            "only as an external function's argument",
        ),
        ("signpow", "f2 1;v0", "function 2 is not declared"),
    ] {
        assert!(read(name, call).unwrap_err().contains(cause), "{call}");
    }
}

#[test]
fn huge_bounds_are_infinite_unless_they_make_an_equality() {
    let body = BODY
        .replace("#0 1.0 4.0", "#0 -1e19 9.9e18")
        .replace("#4 0.5", "#4 1e20")
        .replace("#1 9.0", "#0 -1e20 1e19");
    let structure = parse(&text(HEADER, &body)).unwrap().problem.structure();
    assert_eq!(structure.variables[0], Variable::new(0.5));
    assert_eq!(structure.constraints[0], (f64::NEG_INFINITY, 9.9e18));
    assert_eq!(structure.constraints[2], (1e20, 1e20));
}

#[test]
fn a_reading_can_relax_integers_and_reverse_the_sense() {
    let header = HEADER.replace(" 0 0 0 0 0\n 5", " 1 0 0 1 0\n 5");
    let reading = Reading {
        is_lenient: true,
        reverses_sense: true,
        ..Objective::Numbered(1).into()
    };
    let file = NlFile::parse(Path::new("sample.nl"), &text(&header, BODY), reading).unwrap();
    assert!(!file.problem.structure().maximize);
    assert!(file.problem.warnings()[0].contains("treated as continuous"));
}

#[test]
fn nesting_has_no_limit() {
    let mut problem = objective_only(&format!("{}v1", "o0;v0;".repeat(200_000))).problem;
    assert_eq!(problem.values(&[1.0, 0.5], &mut []), Ok(200_000.5));
}

#[test]
fn what_cannot_be_solved_is_refused_by_name() {
    for (from, to, cause) in [
        (
            " 0 0 0 0 0\n 5",
            " 1 0 0 2 0\n 5",
            "integer or binary variables are not supported",
        ),
        (
            " 2 1\n",
            " 2 1 1 0 0 0\n",
            "complementarity conditions are not supported",
        ),
        (
            "#2 -1.5",
            "#5 1 2",
            "complementarity conditions are not supported",
        ),
        (
            " 3 3 2 1 1",
            " 3 3 2 1 1 4",
            "logical constraints are not supported",
        ),
        ("sstatus", "sosno", "special ordered sets are not supported"),
        ("o41", "o57", "rounding to digits is not supported"),
        ("o41", "o59", "counting is not supported"),
    ] {
        assert!(refusal(from, to).contains(cause), "{}", refusal(from, to));
    }
}

#[test]
fn a_mistake_is_located_and_named() {
    for (from, to, cause) in [
        ("g3", "x3", "sample.nl:1:1: error: a .nl file begins with"),
        (
            "o41",
            "o99",
            "sample.nl:21:2: error: operator 99 is not known",
        ),
        ("0 2.5", "0 2,5", "sample.nl:16:3: error: expected a number"),
        (
            "0 2.5",
            "0 2 5",
            "sample.nl:16:5: error: expected the end of the line",
        ),
        (
            "0 2.5",
            "0",
            "sample.nl:16:2: error: the line ends too early",
        ),
        ("o41", "o64;1;n1", "needs two slopes"),
        ("o41", "o64;2;n1;n0", "expected a slope or a breakpoint"),
        ("n7.0", "nnan", "found NaN"),
        ("o41;v3", "o41;v4", "there is no variable 4"),
        ("o5;v1", "o5;v3", "variable 3 is used before its definition"),
        ("C2", "C1", "repeats an earlier one"),
        (
            "#0 1.0 3.0",
            "#0 3.0 1.0",
            "bounds 3 and 1 of variable `x2`",
        ),
        (" 3 3 2", " 9000000 3 2", "the file is too short"),
        (" 3 3 2", " 3 99999999999 2", "the limit is"),
    ] {
        assert!(refusal(from, to).contains(cause), "{}", refusal(from, to));
    }
}

#[test]
fn a_file_cut_short_is_never_taken_for_a_whole_one() {
    // The last line of the text is `2 -1.0`, which is the same record without its `.0`.
    for (bytes, spare) in [(text(HEADER, BODY), 3), (binary(false), 0)] {
        for length in 0..bytes.len() - spare {
            assert!(parse(&bytes[..length]).is_err(), "{length}");
        }
    }
}

#[test]
fn no_damage_makes_the_reader_panic() {
    let samples = [text(HEADER, BODY), binary(false), binary(true)];
    let mut random = Xoshiro256PlusPlus::seed_from_u64(1);
    let mut accepted = 0;
    for trial in 0..30_000 {
        let mut bytes = samples[trial % 3].clone();
        for _ in 0..random.random_range(1..4) {
            let at = random.random_range(0..bytes.len());
            let other = random.random_range(0..bytes.len());
            match random.random_range(0..5) {
                0 => bytes[at] = random.random(),
                1 => bytes[at] = bytes[other],
                2 => drop(bytes.remove(at)),
                3 => drop(bytes.splice(at..at, "9".repeat(other % 20).into_bytes())),
                _ => {
                    let piece = bytes[other..bytes.len().min(other + 12)].to_vec();
                    bytes.splice(at..at, piece);
                }
            }
        }
        if let Ok(file) = parse(&bytes) {
            assert_eq!(file.problem.structure().validate(), Ok(()));
            accepted += 1;
        }
    }
    assert!((1000..29_000).contains(&accepted), "{accepted}");
}

#[test]
fn names_come_from_the_files_beside_it_unless_they_do_not_fit() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("plant.v2.nl");
    std::fs::write(&path, text(HEADER, BODY)).unwrap();
    let read = |columns: &str, rows: &str| {
        std::fs::write(path.with_extension("col"), columns).unwrap();
        std::fs::write(path.with_extension("row"), rows).unwrap();
        let problem = NlFile::read(&path, Objective::Numbered(1)).unwrap().problem;
        let names = [problem.variable_name(1), problem.constraint_name(2)];
        (names.join(" "), problem.warnings().len())
    };
    let rows = "a\nb\nlink[1]\nprofit\ncost\n";
    assert_eq!(
        read("x\r\ny['a b']\r\nz", rows),
        ("y['a b'] link[1]".into(), 0)
    );
    assert_eq!(read("x\ny\n", rows), ("x2 link[1]".into(), 1));
    assert_eq!(read("x\ny\nx\n", "a\n"), ("x2 c3".into(), 2));
}

fn written(header: &str, message: &str, multiplier: f64, plain: bool) -> String {
    let answer = Answer {
        message: [message, "Optimal"],
        result_code: 0,
        x: &[9.0, 1.0, 1e-300],
        multipliers: &[0.1, multiplier, -2.0],
        suffixes: vec![(
            "load".into(),
            Owner::Constraints,
            vec![0.5, multiplier, 0.0],
        )],
    };
    let (file, mut out) = (parse(&text(header, BODY)).unwrap(), Vec::new());
    file.reply.write(&mut out, &answer, plain).unwrap();
    String::from_utf8(out).unwrap().replace('\n', ";")
}

#[test]
fn a_result_echoes_the_options_and_lists_prices_before_values() {
    assert_eq!(
        written(HEADER, "done", 0.0, true),
        "done;Optimal;;Options;3;1;1;0;3;3;3;3;0.1;0.0;-2.0;9.0;1.0;1e-300;objno 0 0;\
         suffix 5 3 5 0 0;load;0 0.5;1 0.0;2 0.0;"
    );
    let unasked = HEADER.replace("\n 0 0 0 1\n", "\n 0 0\n");
    assert!(written(&unasked, "done", 0.0, true).ends_with(";9.0;1.0;1e-300;"));
    assert!(written(&unasked, "done", 0.0, false).ends_with(";1e-300;objno 0 0;"));
}

#[test]
fn a_result_holds_nothing_that_a_reader_would_refuse() {
    let header = HEADER.replace("g3 1 1 0", "g3 0 3 0 1e-6");
    assert_eq!(
        written(&header, "two\n\nlines", f64::NAN, false),
        "two  lines;Optimal;;Options;5;0;3;0;3;0;3;3;1e-6;9.0;1.0;1e-300;objno 0 0;\
         suffix 5 2 5 0 0;load;0 0.5;2 0.0;"
    );
    let long = written(
        &HEADER.replace("g3 1 1 0", "g"),
        &"é".repeat(999),
        0.0,
        false,
    );
    assert_eq!(long.find(";Optimal;;Options;3;1;1;0;"), Some(500));
}
