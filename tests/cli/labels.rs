//! Results by label: `report`, `--all`, `--table`, and `--start` from CSV.

use crate::{Folder, RAMP, assert_near};

/// Each `x` ends at the lesser of its `wish` and 2. Its labels would upset a spreadsheet or a page.
pub const WISHES: &str = r#"
sets: {items: ["=1+1", "007", "Größe, <b>", 12]}
parameters:
  wish[items]: [1, 3, -1, 0.5]
variables:
  x[items]: 0
  spare[k in 1..2]: 0
minimize: sum((x[i] - wish[i])^2 for i in items) + dot(spare, spare)
constraints:
  cap[i in items if i != 12]: x[i] <= 2
report:
  grand total: sum(x)
  "@gap[i in items]": wish[i] - x[i]
  never: log(x[12] - 1)
"#;

/// The rows of a table, with each number rounded.
fn rows(text: &str) -> Vec<String> {
    let mut reader = csv::ReaderBuilder::new()
        .has_headers(false)
        .from_reader(text.as_bytes());
    let cell = |cell: &str| {
        cell.parse().map_or(cell.into(), |value: f64| {
            format!("{}", (value * 1e6).round() / 1e6 + 0.0)
        })
    };
    let row = |row: csv::StringRecord| row.iter().map(cell).collect::<Vec<_>>().join("|");
    reader
        .records()
        .map(|record| row(record.unwrap()))
        .collect()
}

#[test]
fn reported_values_are_in_every_output() {
    let folder = Folder::with(WISHES);
    let json = folder.solve("-o r.csv");
    assert_near(&json["report"]["grand total"], 2.5);
    assert_near(&json["report"]["@gap[007]"], 1.0);
    assert_near(&json["variables"]["x[Größe, <b>]"], -1.0);
    assert!(json["report"].get("never").unwrap().is_null());
    assert!(rows(&folder.read("r.csv")).contains(&"report|'@gap[007]|1||||".into()));
    let ran = folder.run("solve p.yaml");
    assert!(
        ran.has_line("grand total 2.5") && ran.has_line("never undefined"),
        "{}",
        ran.out
    );
}

#[test]
fn a_flag_prints_every_value() {
    let ran = Folder::with(RAMP).run("solve p.yaml --all");
    assert_eq!(ran.out.matches("\n  x[").count(), 100);
    assert!(ran.has_line("x[37] 0.37 <= 0.5") && !ran.out.contains("summary"));
}

#[test]
fn families_stand_side_by_side_and_labels_stay_text() {
    let folder = Folder::with(WISHES);
    folder.solve("--table x,@gap,cap.multiplier=t.csv");
    let expected = [
        "items|x|'@gap|cap.multiplier",
        "'=1+1|1|0|0",
        "'007|2|1|-2",
        "Größe, <b>|-1|0|0",
        "12|0.5|0|",
    ];
    assert!(folder.read("t.csv").starts_with('\u{feff}'));
    assert_eq!(rows(&folder.read("t.csv")), expected);
    assert_eq!(
        rows(&folder.run("solve p.yaml --table spare").out),
        ["k|spare", "1|0", "2|0"]
    );

    // The table is data for the next problem.
    folder.write(
        "p.yaml",
        WISHES.replace("[1, 3, -1, 0.5]", "{file: t.csv, column: x}"),
    );
    assert_near(&folder.solve("")["objective"], 0.0);
    folder.assert_refuses(
        "solve p.yaml --table x=t.csv",
        "would replace the problem's data",
    );
}

#[test]
fn a_table_that_cannot_be_made_is_refused_before_the_solve() {
    let folder = Folder::with(WISHES);
    for (flags, cause) in [
        ("--table spar", "did you mean `spare`?"),
        ("--table t.csv", "name the families first"),
        ("--table x,spare", "not over the same index"),
        ("--table x=t.txt", "ends in .csv"),
        ("--table x --json", "x=FILE.csv"),
        ("--table x=t.csv -o t.csv", "another output"),
    ] {
        folder.assert_refuses(&format!("solve p.yaml {flags}"), cause);
    }
    let ran = folder.run("solve p.yaml -q --table x --max-iterations 0");
    assert!(
        ran.code == Some(1) && ran.err.starts_with("iteration_limit"),
        "{}",
        ran.err
    );
}

#[test]
fn a_start_is_read_from_csv_as_written_or_as_saved_again() {
    let folder = Folder::with(&WISHES.replace("cap[", "+cap["));
    let first = folder.solve("-o r.csv");
    let ran = folder.run("solve p.yaml --json --start r.csv --max-iterations 0");
    assert_eq!(
        (&ran.json()["variables"], &*ran.err),
        (&first["variables"], "")
    );
    assert_near(&ran.json()["constraints"]["+cap[007]"]["multiplier"], -2.0);

    folder.write("s.csv", "Name;Value\r\nx[007];1,5\r\n");
    assert_near(
        &folder.solve("--start s.csv --max-iterations 0")["variables"]["x[007]"],
        1.5,
    );
    for (text, cause) in [
        (
            "name,value\nx[12],1\nx[12],2",
            "s.csv:3:1: error: this name is given twice",
        ),
        (
            "name,value\nx[12],one",
            "s.csv:2:7: error: expected a number",
        ),
        ("name,value\nx[12],", "no finite value"),
        ("items,x\n12,1", "has no column `name`"),
    ] {
        folder.write("s.csv", text);
        folder.assert_refuses("solve p.yaml --start s.csv", cause);
    }
}
