//! `--output` and `--start`.

use serde_json::Value;

use crate::{Folder, NEAREST, RAMP, assert_near};

fn rows(text: &str) -> Vec<Vec<String>> {
    let mut reader = csv::Reader::from_reader(text.as_bytes());
    let records = reader.records().map(Result::unwrap);
    records
        .map(|row| row.iter().map(String::from).collect())
        .collect()
}

#[test]
fn both_files_hold_every_digit() {
    let folder = Folder::with(NEAREST);
    folder.write("r.json", "an earlier result");
    let report = folder.solve("--output r.json --output R.CSV");
    assert_eq!(
        serde_json::from_str::<Value>(&folder.read("r.json")).unwrap(),
        report
    );

    let rows = rows(&folder.read("R.CSV"));
    let labels: Vec<_> = rows.iter().map(|row| row[..2].join(" ")).collect();
    assert_eq!(
        labels,
        [
            "objective optimal",
            "variable x",
            "variable y",
            "constraint disc",
            "constraint slack"
        ]
    );
    assert_eq!(rows[1][2].parse().ok(), report["variables"]["x"].as_f64());
    assert_eq!(rows[3][3..6], ["", "1.0", "upper"]);
    assert_eq!(
        rows[3][6].parse().ok(),
        report["constraints"]["disc"]["multiplier"].as_f64()
    );
}

#[test]
fn names_stay_text_in_a_spreadsheet() {
    let folder = Folder::with(
        "variables: {'größe[i in 1..1, k in 2..2]': 1}\n\
         constraints: {'=1+1': 'größe[1, 2] >= 2'}",
    );
    folder.solve("-o r.csv");
    let text = folder.read("r.csv");
    assert!(text.starts_with('\u{feff}'));
    assert_eq!(
        [&rows(&text)[1][1], &rows(&text)[2][1]],
        ["größe[1,2]", "'=1+1"]
    );
}

#[test]
fn a_destination_is_checked_before_the_solve_and_nothing_is_lost() {
    let folder = Folder::with(NEAREST);
    let problem = r#"{"variables": ["x"], "minimize": "x^2"}"#;
    folder.write("p.json", problem);
    folder.write("r.json", "an earlier result");
    std::fs::create_dir(folder.0.path().join("folder.csv")).unwrap();
    for (arguments, cause) in [
        ("solve p.yaml -o r.txt", ".json or .csv"),
        ("solve p.yaml --report p.yaml", ".html"),
        ("solve p.yaml -o absent/r.json", "folder does not exist"),
        ("solve p.yaml -o folder.csv", "is a folder"),
        ("solve p.json -o ./p.json", "would replace the problem"),
        ("solve absent.yaml -o r.json", "absent.yaml"),
    ] {
        folder.assert_refuses(arguments, cause);
    }
    assert_eq!(
        [folder.read("p.json"), folder.read("r.json")],
        [problem, "an earlier result"]
    );
    assert_eq!(std::fs::read_dir(folder.0.path()).unwrap().count(), 4);
}

#[test]
fn a_data_file_is_not_replaced() {
    let folder = Folder::with(
        "parameters: {t: {file: d.csv, column: t}}\nvariables: [x]\nminimize: (x - t[2])^2",
    );
    folder.write("d.csv", "t\n1\n2\n");
    folder.assert_refuses("solve p.yaml -o ./d.csv", "the problem's data");
    assert_eq!(folder.read("d.csv"), "t\n1\n2\n");
}

#[cfg(unix)]
#[test]
fn a_link_and_its_targets_permissions_survive() {
    use std::fs;
    use std::os::unix::fs::{PermissionsExt, symlink};

    let folder = Folder::with(NEAREST);
    let [target, link] = ["target.json", "link.json"].map(|name| folder.0.path().join(name));
    fs::write(&target, "").unwrap();
    fs::set_permissions(&target, fs::Permissions::from_mode(0o640)).unwrap();
    symlink(&target, &link).unwrap();
    folder.solve("-o link.json");
    assert!(link.is_symlink() && folder.read("target.json").contains("optimal"));
    assert_eq!(
        fs::metadata(target).unwrap().permissions().mode() & 0o777,
        0o640
    );
}

#[test]
fn a_result_restarts_at_its_optimum() {
    let folder = Folder::with(NEAREST);
    let cold = folder.solve("-o r.json");
    // PowerShell saves redirected output as UTF-16.
    let marked = format!("\u{feff}{}", folder.read("r.json"));
    folder.write(
        "wide.json",
        marked
            .encode_utf16()
            .flat_map(u16::to_le_bytes)
            .collect::<Vec<_>>(),
    );
    for start in ["--start wide.json", "--start r.json -o r.json"] {
        let warm = folder.solve(start);
        assert_eq!(
            (&warm["status"], &warm["iterations"]),
            (&cold["status"], &0.into())
        );
        assert_eq!(warm["variables"], cold["variables"]);
    }
}

#[test]
fn a_start_is_matched_by_name() {
    let folder = Folder::with(RAMP);
    folder.write(
        "r.json",
        r#"{"format_version": 1.0, "variables": {"x[2]": "0.25", "x[9]": 0, "x[1]": 7}}"#,
    );
    let ran = folder.run("solve p.yaml --set n=3 --start r.json --max-iterations 0 --json");
    for (name, start) in [("x[1]", 0.5), ("x[2]", 0.25), ("x[3]", 0.0), ("spare", 1.0)] {
        assert_near(&ran.json()["variables"][name], start);
    }
    assert!(
        ran.err.contains("`x[3]` and 1 more") && ran.err.contains("`x[9]`"),
        "{}",
        ran.err
    );
}

#[test]
fn a_bad_start_is_refused() {
    let folder = Folder::with(NEAREST);
    for (text, cause) in [
        ("", "r.json"),
        ("kind,name,value", "r.json:1:1"),
        ("{\"variables\": {\n\"é\": 1, \"x\": null}}", "r.json:2:"),
        (r#"{"variables": {"x": 1, "x": 2}}"#, "`x` is given twice"),
        (
            r#"{"variables": {"z": 1}}"#,
            "none of the problem's variables",
        ),
        (r#"{"variables": {"x": "nan"}}"#, "a finite number"),
        (r#"{"variables": {"x": "1,5"}}"#, "a finite number"),
        (r#"{"x": 1}"#, "missing field `variables`"),
        (
            r#"{"format_version": 2, "variables": {"x": 1}}"#,
            "newer etrsqp",
        ),
    ] {
        folder.write("r.json", text);
        folder.assert_refuses("solve p.yaml --start r.json", cause);
    }
}
