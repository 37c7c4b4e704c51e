//! Sets, and data that are matched to them by label.

use super::{assert_refused, build, build_beside, reported, snapshot};
use crate::formats::{Data, FileError, FileProblem, Label, ProblemFile};

const PLANTS: &str = "variables: [x]\nsets:\n  plants: [Leeds, Hull]\n  towns: [York, Bath]\nreport: [p]\nparameters:\n  ";

fn read(declaration: &str, table: &str) -> Result<FileProblem, FileError> {
    build_beside(&format!("{PLANTS}{declaration}"), &[("t", table)])
}

#[test]
fn members_are_named_by_their_labels_in_the_order_of_the_set() {
    let problem = build(
        "sets:\n  late: s in S if s != \"wet\"\n  S: [wet, 'dry, hot', '007', 2.5, 4]\n  E: [[b, a], [a, 'c,d']]\n\
         variables:\n  x[late]: 0\n  y[(i, j) in E, k in 3..1 by -2]: k\nconstraints:\n  c[s in [\"dry, hot\", 7]]: x[s] >= 0",
    )
    .unwrap();
    assert_eq!(problem.variable_index("y[a,\"c,d\",3]"), Some(6));
    let [x, y] = problem.variable_families() else {
        panic!()
    };
    assert_eq!(
        (x.index_names(), y.index_names()),
        (
            &["late".to_owned()][..],
            &["i", "j", "k"].map(String::from)[..]
        )
    );
    assert_eq!(
        y.labels().next().unwrap(),
        ["b".into(), "a".into(), Label::Number(3)]
    );
    assert_eq!(x.indices().flatten().collect::<Vec<_>>(), [1, 2, 3, 4]);
    assert_eq!((x.extents(), y.extents()), (Some(vec![4]), None));
    let found = snapshot(Ok(problem));
    assert_eq!(
        found.variable_names[..6],
        [
            "x[dry, hot]",
            "x[007]",
            "x[2.5]",
            "x[4]",
            "y[b,a,3]",
            "y[b,a,1]"
        ]
    );
    assert_eq!(found.constraint_names, ["c[dry, hot]", "c[7]"]);
}

#[test]
fn a_key_may_name_only_some_of_its_indices() {
    let problem = read("p[plants, k in [2, 5]]: k", "").unwrap();
    assert_eq!(problem.report_families()[0].index_names(), ["plants", "k"]);
    assert_eq!(
        reported(Ok(problem)),
        "p[Leeds,2] = 2, p[Leeds,5] = 5, p[Hull,2] = 2, p[Hull,5] = 5"
    );
}

#[test]
fn a_column_is_matched_by_label_however_the_table_is_laid_out() {
    for (keys, table) in [
        (
            "column: cap",
            "name,cap\nHull,2\nDerby,9\nLeeds,1\nTotal,12",
        ),
        ("column: cap", "Cap\n\ncap;name\n2,0;Hull\n1,0;Leeds\n"),
        (
            "column: cap",
            ",backup,name,cap\n0,Leeds,Hull,2\n1,Leeds,Leeds,1",
        ),
        (
            "column: cap, by: name",
            "backup,name,cap\nLeeds,Hull,2\nHull,Leeds,1",
        ),
        ("column: 2", "Hull,2\nLeeds,1"),
        ("", "name\tcap\n\tMW\nHull\t2\n'Leeds\t1"),
        ("", "Hull,Leeds\n2,1"),
        ("column: cap, missing: 1", "name,cap\nHull,2"),
        ("column: cap, missing: 1", "name,cap\nHull,2\nLeeds,NA"),
    ] {
        let found = reported(read(&format!("p[plants]: {{file: t, {keys}}}"), table));
        assert_eq!(found, "p[Leeds] = 1, p[Hull] = 2", "{table}");
    }
}

#[test]
fn a_matrix_is_matched_wide_transposed_long_or_written_out() {
    for (value, table) in [
        ("{file: t}", ",Bath,note,YORK\nHull,4,new,3\nLeeds,2,,1"),
        ("{file: t}", "Bath,York,plant\n4,3,Hull\n2,1,Leeds"),
        ("{file: t}", "Costs\ntown;Hull;Leeds\nYork;3;1\nBath;4;2"),
        (
            "{file: t, column: c}",
            "to,from,c\nBath,Hull,4\nYork,Hull,3\nYork,Leeds,1\nBath,Leeds,2",
        ),
        (
            "{file: t}",
            "to,from,c\nBath,Hull,4\nYork,Hull,3\nYork,Leeds,1\nBath,Leeds,2",
        ),
        ("{Hull: {Bath: 4, York: 3}, Leeds: [1, 2]}", ""),
        ("[[1, 2], [3, 4]]", ""),
    ] {
        let found = reported(read(&format!("p[plants, towns]: {value}"), table));
        assert_eq!(
            found, "p[Leeds,York] = 1, p[Leeds,Bath] = 2, p[Hull,York] = 3, p[Hull,Bath] = 4",
            "{value} {table}"
        );
    }
}

#[test]
fn a_square_table_keeps_its_direction_unless_it_is_a_triangle() {
    for (keys, table, [up, down]) in [
        ("", ",Hull,Leeds\nHull,0,3\nLeeds,2,0", [2, 3]),
        ("", ",Hull,Leeds\nHull,0\nLeeds,2,0", [2, 2]),
        ("missing: 9", ",Hull,Leeds\nHull,0\nLeeds,2,0", [2, 9]),
        (
            "column: c, missing: 0",
            "from,to,c\nLeeds,Hull,2\nLeeds,Leeds,0",
            [2, 0],
        ),
        (
            "column: c, missing: mirror",
            "a,b,c\nHull,Hull,0\nHull,Leeds,3\nLeeds,Leeds,0",
            [3, 3],
        ),
    ] {
        let found = reported(read(
            &format!("p[plants, plants]: {{file: t, {keys}}}"),
            table,
        ));
        let expected = format!(
            "p[Leeds,Leeds] = 0, p[Leeds,Hull] = {up}, p[Hull,Leeds] = {down}, p[Hull,Hull] = 0"
        );
        assert_eq!(found, expected, "{table}");
    }
}

#[test]
fn numbered_labels_are_not_confused_with_a_row_index_or_with_one_another() {
    let text = "variables: [x]\nsets:\n  N: {file: t, column: id}\nparameters:\n  v[N]: {file: t, column: v}\n  \
                next[N]: {file: t, column: next}\nreport:\n  r[n in N]: v[next[n]]";
    let solve = |table| reported(build_beside(text, &[("t", table)]));
    assert_eq!(
        solve(",id,v,next\n0,1,10,0\n1,0,20,0"),
        "r[1] = 20, r[0] = 20"
    );
    assert_eq!(
        solve("id,v,next\n1.1,10,1.10\n1.10,20,007\n007,30,7"),
        "r[1.1] = 20, r[1.10] = 30, r[007] = 30"
    );
}

#[test]
fn text_is_compared_and_indexes() {
    let text = "variables: [x]\nsets: {plants: [Leeds, Hull]}\nparameters:\n  cap[plants]: [1, 2]\n  site: {file: t, column: site}\n  \
                fuel[plants]: {Hull: natural gas, Leeds: coal}\n  main: Hull\nreport:\n  a: sum(cap[s] for s in site)\n  \
                b: sum(cap[p] for p in plants if fuel[p] != 'coal') + cap[main]\n  c: sum(i for i in 1..len(site) if site[i] == main)";
    for table in [
        "site;note\nHull;a, b\nLeeds;\nHull;c",
        "site\nHull\nLeeds\nHull",
    ] {
        assert_eq!(
            reported(build_beside(text, &[("t", table)])),
            "a = 5, b = 4, c = 4"
        );
    }
}

#[test]
fn a_table_of_text_alone_is_matched_by_its_labels() {
    let declaration = "k[plants]: {file: t}\n  p[n in plants]: 1 if k[n] == 'coal' else 2";
    for table in [
        "Fuels\nname;fuel\nHull;gas, wet\nLeeds;coal",
        "Hull,gas\nLeeds,coal",
    ] {
        assert_eq!(
            reported(read(declaration, table)),
            "p[Leeds] = 1, p[Hull] = 2"
        );
    }
}

#[test]
fn a_default_beside_a_label_that_goes_unused_draws_a_warning() {
    let warnings = |family: &str, table: &str| {
        let problem = read(&format!("p[{family}]: {{file: t, missing: 0}}"), table);
        problem.unwrap().warnings().to_vec()
    };
    for (family, table, named) in [
        (
            "plants",
            "name,cap\nOslo,1\nHull,2\nLeeds (new),1",
            ["`Leeds (new)`", "`p[Leeds]`"],
        ),
        (
            "plants",
            "name,cap\nHull,2\nOslo,1",
            ["`Oslo`", "`p[Leeds]`"],
        ),
        (
            "plants, towns",
            ",York,Bath (spa)\nHull,1,2\nLeeds,3,4",
            ["`Bath (spa)`", "Bath]`"],
        ),
    ] {
        let found = warnings(family, table);
        let names_both = |text: &String| named.iter().all(|it| text.contains(it));
        assert!(found.iter().any(names_both), "{found:?}");
    }
    // No member is defaulted, no label is left over, or it belongs to another set.
    for table in [
        "name,cap\nHull,2\nLeeds,1\nOslo,1",
        "name,cap\nHull,2",
        "name,cap\nHull,2\nYork,1",
    ] {
        assert_eq!(warnings("plants", table), [""; 0], "{table}");
    }
}

#[test]
fn a_bad_label_is_located_in_its_file() {
    let cases: [(&str, &str, &[&str]); 7] = [
        (
            "p[plants]: {file: t}",
            "name,cap\nHull,2\nLeeds,1\n▶Hull,3",
            &["`Hull` is repeated"],
        ),
        (
            "p[plants]: {file: t, missing: 0}",
            "name,cap\nHull,2\n▶Leads,1",
            &["`Leads`", "did you mean `Leeds`?"],
        ),
        (
            "p[plants]: {file: t}",
            "name,cap\nHull,2\nLeeds,▶",
            &["empty", "missing: 0"],
        ),
        (
            "p[plants]: {file: t}",
            "name,cap\nHull,2\nLeeds,▶1 MW",
            &["`1 MW` is not a number"],
        ),
        (
            "p[plants, towns]: {file: t}",
            ",York,▶Barth\nHull,1,2\nLeeds,3,4",
            &["did you mean `Bath`?"],
        ),
        (
            "to: {file: t, column: to}\n  c[plants]: 1\n  p: c[to[2]]",
            "to\nHull\n▶Hell",
            &["`Hell` is not a member of `plants`"],
        ),
        (
            "to: {file: t, column: to}\n  p[n in plants]: sum(1 for k in 1..2 if to[k] == n)",
            "to\nHull\n▶leeds",
            &["`to[2]` is `leeds`", "did you mean `Leeds`?"],
        ),
    ];
    for (declaration, marked, words) in cases {
        assert_refused(marked, words, |table| {
            read(declaration, table).inspect_err(|error| assert!(error.file().ends_with("t")))
        });
    }
}

#[test]
fn a_bad_label_is_located_in_the_problem() {
    let cases: [(&str, &[&str]); 15] = [
        ("p[plants]: {file: ▶t}", &["t` has no row for `Leeds`"]),
        ("p[towns]: {file: ▶t}", &["no column", "`York`"]),
        ("p[plants]: ▶{Hull: 1}", &["no entry for `p[Leeds]`"]),
        ("p[plants]: {Hull: 1, ▶Leds: 2}", &["did you mean `Leeds`?"]),
        (
            "p[plants]: {Hull: 1, Leeds: 2, ▶Hull: 3}",
            &["`p[Hull]` is repeated"],
        ),
        (
            "c[plants]: 1\n  p: c[▶\"Hul\"]",
            &["`Hul`", "did you mean `Hull`?"],
        ),
        ("c[plants]: 1\n  p: c[▶Hull]", &["in quotes"]),
        (
            "p: sum(1 for n in plants if n == ▶\"Hul\")",
            &["did you mean `Hull`?"],
        ),
        (
            "k[plants]: [gas, coal]\n  p: sum(1 for n in plants if k[n] == ▶\"Gas\")",
            &["did you mean `gas`?"],
        ),
        ("p: sum(▶n for n in plants)", &["text `Leeds`", "n = Leeds"]),
        (
            "c[plants]: 1\n  d[towns]: 1\n  p: ▶dot(c, d)",
            &["`c[Leeds]` has no counterpart"],
        ),
        ("c: [1, 2]\n  p[plants]: ▶c", &["matched by label"]),
        ("▶p[i in [1, 1]]: 0", &["`p[1]` is repeated"]),
        ("p: 2*▶plants", &["is a set"]),
        ("c[plants]: 1\n  p: c[New ▶York]", &["`\"New York\"`"]),
    ];
    for (marked, words) in cases {
        assert_refused(&format!("{PLANTS}{marked}"), words, |text| {
            build_beside(text, &[("t", "name,cap\nHull,2")])
        });
    }
    assert_refused("sets: {S: [a, b, ▶a]}", &["`a` is repeated in `S`"], build);
    assert_refused("sets:\n  S: ▶a, b", &["a set is a list"], build);
}

#[test]
fn a_label_in_no_set_is_a_slip_or_draws_a_warning() {
    let network = |end: &str| {
        let text = format!(
            "sets:\n  N: [Mill 1, Mill 2]\n  E: [[Mill 1, Mill 2], [Mill 2, {end}]]\nvariables:\n  q[E]: 0\n\
             constraints:\n  c[n in N]: sum(q[i, j] for (i, j) in E if j == n) >= 0"
        );
        build(&text)
    };
    assert!(network("Mill 1").unwrap().warnings().is_empty());
    assert!(
        network("Mill 0").unwrap().warnings()[0].contains("`Mill 0` of `E` is not a member of `N`")
    );
    assert!(
        network("Mall 1")
            .unwrap_err()
            .to_string()
            .contains("did you mean `Mill 1`?")
    );
    let twice = build_beside(
        "variables: [x]\nsets: {S: {file: t, column: s}}",
        &[("t", "s\nMill\nCO\nCo\nMILL")],
    );
    assert!(twice.unwrap().warnings()[0].contains(":5:1: warning: `Mill` and `MILL`"));
}

#[test]
fn a_missing_cell_can_only_be_tested() {
    let text =
        "variables: [x]\nparameters:\n  c: {file: t, column: c, missing: keep}\nreport:\n  r: ";
    let read = |text: &str| build_beside(text, &[("t", "t,c\n1,2\n2,\n3,NA\n4,5")]);
    assert_eq!(
        reported(read(&format!(
            "{text}sum(c[i] if present(c[i]) else 100 for i in 1..len(c))"
        ))),
        "r = 207"
    );
    for marked in ["0*▶c[2]", "sum(▶c)", "1 if ▶c[2] == 0 else 2"] {
        assert_refused(
            &format!("{text}{marked}"),
            &["`c[2]` is missing", "present"],
            read,
        );
    }
}

/// Each filter is run as a lookup, and again in a form that no table can answer.
#[test]
fn a_lookup_finds_what_a_scan_does() {
    for filter in [
        "if to[p] == k",
        "if k == to[p] and p > 9",
        "if to[p] == k or mod(p, 5) == k - 1",
        "if p > 1 and to[p - 1] == k",
        "if to[p]/2 == k/2 and mod(p, 2) == 0",
        "if to[p] + k == 4",
        "for t in 1..2 if to[p] == k and t == mod(p, 3)",
        "for t in 1..3 if to[p] == t",
    ] {
        let (clauses, condition) = filter.split_once("if ").unwrap();
        let values = |condition: &str| {
            let text = format!(
                "variables: [x]\nparameters:\n  to[p in 1..40]: mod(p^2, 7)\nreport:\n  r[k in 0..7]: sum(p^2 for p in 1..40 {clauses} if {condition})"
            );
            reported(build(&text))
        };
        assert_eq!(
            values(condition),
            values(&format!("not not ({condition})")),
            "{filter}"
        );
    }
}

#[test]
fn a_network_too_large_to_scan_is_looked_up() {
    let text = "sets:\n  E: i in 1..n, j in i+1..i+1\nparameters:\n  n: 8000\n  to[p in 1..n]: p + 1\nvariables:\n  q[E]: 1\n\
                let:\n  out(k): sum(q[i, j] for (i, j) in E if i == k or j == k)\n\
                constraints:\n  c[k in 1..n]: out(k) + sum(p for p in 1..n for t in 1..1 if to[p] == k) >= 0";
    let found = snapshot(build(text)).constraints;
    assert_eq!((found[0], found[7999]), (1.0, 8001.0));
}

#[test]
fn a_program_gives_data_by_label() {
    let text = "variables: [x]\nsets: {S: [a]}\nparameters:\n  p[S]: {file: absent, missing: 7}\n  q[S, 1..2]: 0\nreport: [p, q]";
    let mut file = ProblemFile::parse(text).unwrap();
    file.set_data("S", Data::from_iter([(4, "file"), (9, "1+1")]))
        .unwrap();
    file.set_data(
        "p",
        Data::from_iter([("other", 1.0), ("file", f64::NAN), ("1+1", 3.0)]),
    )
    .unwrap();
    let row = |label, column: i64, value| (label, Data::from_iter([(column, value)]));
    let mut rows = vec![row("1+1", 2, 4.0), row("file", 1, 1.0), row("1+1", 1, 3.0)];
    file.set_data("q", Data::from_iter(rows.clone())).unwrap();
    assert_eq!(
        file.build().unwrap_err().message(),
        "this has no entry for `q[file,2]`"
    );
    rows.push(row("file", 2, 2.0));
    file.set_data("q", Data::from_iter(rows)).unwrap();
    assert_eq!(
        reported(file.build()),
        "p[file] = 7, p[1+1] = 3, q[file,1] = 1, q[file,2] = 2, q[1+1,1] = 3, q[1+1,2] = 4"
    );
    file.set_data("q", vec![vec![1.0, 2.0], vec![f64::NAN, 4.0]])
        .unwrap();
    assert_eq!(file.build().unwrap_err().message(), "`q[1+1,1]` is missing");
}

#[test]
fn numbered_entries_go_by_label_if_their_numbers_are_the_members() {
    let numbered = |values: &[f64]| Data::Numbered(values.iter().map(|&it| it.into()).collect());
    let given = |indices: &str, data: Data| {
        let sets = "sets: {N: [0, 2, 1], M: [3, 1, 2], W: [b, a], P: [[1, 0], [0, 1]]}";
        let text = format!("variables: [x]\n{sets}\nparameters:\n  p[{indices}]: 0\nreport: [p]");
        let mut file = ProblemFile::parse(&text).unwrap();
        file.set_data("p", data).unwrap();
        file.build()
    };
    let three = || numbered(&[5.0, 6.0, 7.0]);
    assert_eq!(
        reported(given("N", three())),
        "p[0] = 5, p[2] = 7, p[1] = 6"
    );
    assert_eq!(
        reported(given("M", three())),
        "p[3] = 5, p[1] = 6, p[2] = 7"
    );
    let rows = Data::Numbered(vec![three(), numbered(&[1.0, 2.0, 3.0])]);
    assert_eq!(
        reported(given("W, N", rows)),
        "p[b,0] = 5, p[b,2] = 7, p[b,1] = 6, p[a,0] = 1, p[a,2] = 3, p[a,1] = 2"
    );
    let square = Data::Numbered(vec![numbered(&[1.0, 2.0]), numbered(&[3.0, 4.0])]);
    assert_eq!(reported(given("P", square)), "p[1,0] = 3, p[0,1] = 2");
    assert_eq!(
        reported(given("P", numbered(&[8.0, 9.0]))),
        "p[1,0] = 8, p[0,1] = 9"
    );
}
