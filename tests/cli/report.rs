//! `--report`.

use crate::{Folder, NEAREST};

fn page(problem: &str) -> String {
    let folder = Folder::with(problem);
    assert_eq!(folder.solve("--report r.html")["status"], "optimal");
    folder.read("r.html")
}

#[test]
fn two_variables_get_a_map_and_the_page_stands_alone() {
    let page = page(NEAREST);
    for class in ["contour", "feasible", "boundary", "line path"] {
        assert!(
            page.contains(&format!(r#"<path class="{class}" d="M"#)),
            "{class}"
        );
    }
    assert!(page.contains("<td>disc</td>") && page.contains("<td>-1.5</td>"));
    assert_eq!(page.matches("<svg").count(), 3);
    for outside in ["<script", "<link", "src=", "href=", "url("] {
        assert!(!page.contains(outside), "{outside}");
    }
}

#[test]
fn each_family_gets_a_plot_and_the_page_stays_small() {
    let page = page(
        "variables:\n  long[i in 1..5000]: 0\n  grid[i in 1..3, k in 1..4]: 0\n\
         minimize: sum((long[i] - sin(i))^2 for i in 1..5000) \
         + sum((grid[i, k] - i*k)^2 for i in 1..3 for k in 1..4)",
    );
    assert!(page.contains("<b>long</b>") && page.contains("<b>grid</b>") && page.contains("[3,·]"));
    assert_eq!(page.matches("<svg").count(), 4);
    assert!(page.len() < 50_000, "{}", page.len());
}

#[test]
fn users_text_is_escaped() {
    let page = page(
        "name: '</title><b>R&D'\nvariables: {x: 3}\nminimize: abs(x) # <u>\n\
         constraints: {'<u>\"cap\"': x >= 1}",
    );
    assert!(page.contains("&lt;/title&gt;&lt;b&gt;R&amp;D"));
    assert!(page.contains("&lt;u&gt;&quot;cap&quot;"));
    assert!(!page.contains("<u>") && !page.contains("<b>R"));
}

#[test]
fn the_answer_comes_first_with_bars_for_a_set() {
    let page = page(crate::labels::WISHES);
    let parts = [
        "<dt>grand total</dt><dd>2.5</dd>",
        "<b>x</b>",
        "Active constraints",
        "Diagnostics",
        "KKT error",
    ];
    assert!(parts.map(|part| page.find(part).expect(part)).is_sorted());
    // The bars of x span -1 to 2.
    assert!(page.contains(
        r#"<td>007</td><td>2</td><td><i class="bar c0" style="margin-left:33.3%;width:66.7%">"#
    ));
    assert!(page.contains("<td>Größe, &lt;b&gt;</td><td>-1</td>") && !page.contains("Größe, <b>"));
}

#[test]
fn a_violated_constraint_is_not_listed_as_active() {
    let folder = Folder::with("variables: [x]\nconstraints: {low: x <= 1, high: x >= 3}");
    assert_eq!(folder.solve("--report r.html")["status"], "infeasible");
    let page = folder.read("r.html");
    assert!(page.contains("Violated constraints") && !page.contains("Active constraints"));
    assert_eq!(page.matches("<td>high</td>").count(), 1);
}

#[test]
fn a_fit_is_drawn_over_its_data_however_it_is_written() {
    let fitted = |rest: &str| {
        let data = "parameters: {t: [0, 1, 2, 4, 3], y: [1, 3, 5, 9, 8], u: [1, 0, 1, 0, 0]}\nvariables: [a, b]\n";
        let page = page(&format!("{data}{rest}"));
        let figures = page.split(r#"<figure class="fit">"#).skip(1);
        figures
            .map(|figure| figure.split("</figure>").next().unwrap().to_owned())
            .collect::<Vec<_>>()
    };
    let plain = fitted("minimize: sum((a*t[i] + b - y[i])^2 for i in 1..5)");
    assert!(plain[0].contains("<b>y against t</b>") && plain[0].contains("line c0"));
    assert_eq!(
        [&plain[0], &plain[1]].map(|figure| figure.matches("<circle").count()),
        [5, 5]
    );
    // The line is 2.1 t + 1, so the largest residual, 0.7, is at t = 3 and 1/12 from the top.
    assert!(plain[1].contains(r#"cx="355.1" cy="26.7""#), "{}", plain[1]);
    for rest in [
        "let:\n  f(s): a*s + b\nminimize: mean((y[i] - f(t[i]))^2 for i in 1..5)/2",
        "let:\n  m[i in 1..5]: a*t[i] + b\n  r[i in 1..5]: (m[i] - y[i])/2\n  e: sum(3*r[i]^2 for i in 1..5)\nminimize: e",
    ] {
        assert_eq!(fitted(rest)[1], plain[1], "{rest}");
    }
    let several = fitted("minimize: sum((a*t[i] + b*u[i] - y[i])^2 for i in 1..5)");
    assert!(several[0].contains("y against point") && !several[0].contains("line c0"));
    assert!(fitted("minimize: sum((a*t[i] - b)^2 + y[i] for i in 1..5) + (b - 1)^2").is_empty());
}
