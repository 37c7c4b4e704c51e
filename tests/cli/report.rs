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
