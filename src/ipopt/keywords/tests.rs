use std::time::Duration;

use super::super::{pairs, release};
use super::{Failure, Keywords, Name};
use crate::sqp::{HessianMode, Options, Route};

fn read(texts: &[&str]) -> Result<Keywords, Failure> {
    Keywords::read(&pairs::of_arguments(texts), Name::Own)
}

fn options(text: &str) -> Options {
    read(&[text]).unwrap().settings.over(&Options::default())
}

fn refusal(text: &str) -> String {
    read(&[text]).err().unwrap().0
}

#[test]
fn options_are_read_in_every_spelling_and_the_last_one_counts() {
    let environment = "tol=1e-3 max_iter 7 Hessian = 'SR1' route=\"matrix-free\" wantsol=1";
    let texts = [
        environment,
        "tolerance=1e-5",
        "time-limit",
        "2.5",
        "objno=0",
    ];
    let keywords = read(&texts).unwrap();
    let expected = Options {
        tolerance: 1e-5,
        max_iterations: 7,
        time_limit: Some(Duration::from_millis(2500)),
        hessian: HessianMode::Sr1,
        route: Route::MatrixFree,
        ..Options::default()
    };
    assert_eq!(keywords.settings.over(&Options::default()), expected);
    assert_eq!(keywords.objno, Some(0));
}

#[test]
fn each_of_ipopts_options_is_honoured_or_listed_as_idle() {
    let mut honoured = 0;
    for key in release::options() {
        let values = ["1", "0.5", "exact", "user-scaling"].into_iter();
        let mut accepted = values.filter_map(|value| read(&[key, value]).ok());
        let idle = accepted.next().expect(key).idle;
        assert!(idle.keys().all(|idle| idle == key));
        honoured += usize::from(idle.is_empty());
    }
    assert_eq!(honoured, 33);
    let text = "sb=yes resto.tol=1 nlp_scaling_method=none sb=no";
    let idle = read(&[text]).unwrap().idle;
    assert!(idle.keys().eq(["nlp_scaling_method", "resto.tol", "sb"]));
}

#[test]
fn ipopts_values_keep_their_meaning() {
    let hessian = options("hessian_approximation=limited-memory").hessian;
    assert_eq!(hessian, HessianMode::Bfgs);
    for (text, is_cpu) in [
        ("max_cpu_time=3 max_wall_time=1e20", true),
        ("max_cpu_time=9 max_wall_time=3", false),
        ("max_wall_time=3 max_cpu_time=9", false),
    ] {
        assert_eq!(read(&[text]).unwrap().limits_cpu_time, is_cpu);
        assert_eq!(options(text).time_limit, Some(Duration::from_secs(3)));
    }
    assert!(Keywords::read(&pairs::of_texts(["tol=2"]), Name::Ipopt).is_ok());
}

#[test]
fn a_bad_option_is_named_with_its_mend() {
    assert!(refusal("tolerence=1e-6").ends_with("did you mean `tolerance`?"));
    assert!(refusal("mu_inti=1").ends_with("did you mean `mu_init`?"));
    assert!(refusal("colour=1").contains("the options are `tolerance`, `max_iterations`"));
    assert!(refusal("max_iter").ends_with("`max_iterations` needs a value"));
    assert!(refusal("maxit=-1").ends_with("`-1`: expected a whole number in its range"));
    assert!(refusal("tol=x tol=0.1").contains("`tolerance` cannot be `x`"));
    assert!(refusal("tol=2").contains("between 0 and 1"));
    assert!(refusal("hessian=dfp").ends_with("expected one of auto, exact, sr1, bfgs"));
    assert!(refusal("hessian_approximation=sr2").ends_with("exact or limited-memory"));
    assert!(refusal("file_append=maybe").ends_with("expected yes or no"));
    assert!(refusal("obj_scaling_factor=0").ends_with("other than 0"));
}
