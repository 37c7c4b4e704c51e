//! The command line of a solver that is built on the AMPL Solver Library.

use std::ffi::{OsStr, OsString};
use std::path::{Path, PathBuf};

use crate::ipopt::release::Name;
use crate::report::{Failure, console, save};

/// Letters may follow it, by which AMPL asks for less of an echo.
const PROTOCOL_FLAG: &str = "-AMPL";
const LIST_FLAGS: [&str; 2] = ["-=", "--print-options"];
const VERSION_FLAGS: [&str; 2] = ["-v", "--version"];
const USAGE_FLAG: &str = "-?";
/// To echo no options, and to write the result. Both hold anyway.
const IDLE_FLAGS: [&str; 2] = ["-e", "-s"];
const OUTPUT_FLAG: &str = "-o";
const END_OF_FLAGS: &str = "--";

pub(super) const USAGE: &str = "\
usage: etrsqp [FLAG]... STUB -AMPL [KEY=VALUE]...

Solves STUB.nl and writes STUB.sol.

  -oFILE  write the result to FILE instead
  -=      list the keys
  -v      print the version
  -e, -s  accepted, to no effect
  --      the next word is the stub";

/// What the words ask for.
#[derive(Debug, PartialEq)]
pub(super) enum Request {
    List,
    Version,
    Usage,
    Solve {
        input: PathBuf,
        output: Option<PathBuf>,
        options: Vec<String>,
    },
}

fn is_protocol_flag(word: &OsStr) -> bool {
    word.to_string_lossy().starts_with(PROTOCOL_FLAG)
}

/// Whether the `words` of a command, with the program first, follow the protocol.
pub(in crate::cli) fn is_called_for(words: &[OsString]) -> bool {
    let [program, first, ..] = words else {
        return false;
    };
    let text = first.to_string_lossy();
    let suits_ipopt = || {
        (text.starts_with('-') && !matches!(&*text, "-h" | "--help" | "-V"))
            || save::has_extension(first.as_ref(), "nl")
            || input_path(first.as_ref()).is_file()
    };
    words[1..] == [LIST_FLAGS[0]]
        || text.starts_with(OUTPUT_FLAG)
        || words[1..].iter().any(|word| is_protocol_flag(word))
        || (Name::of(program) == Name::Ipopt && suits_ipopt())
}

impl Request {
    pub(super) fn of(arguments: &[OsString]) -> Result<Self, Failure> {
        let (mut stub, mut output, mut options) = (None, None, Vec::new());
        let (mut words, mut takes_flags) = (arguments.iter(), true);
        while let Some(word) = words.next() {
            let text = word.to_string_lossy();
            match &*text {
                _ if is_protocol_flag(word) => {}
                _ if !takes_flags && stub.is_none() => stub = Some(word),
                flag if LIST_FLAGS.contains(&flag) => return Ok(Self::List),
                flag if VERSION_FLAGS.contains(&flag) => return Ok(Self::Version),
                flag if IDLE_FLAGS.contains(&flag) => {}
                _ if stub.is_some() => options.push(text.into()),
                USAGE_FLAG => return Ok(Self::Usage),
                END_OF_FLAGS => takes_flags = false,
                OUTPUT_FLAG => output = words.next().map(PathBuf::from),
                flag if flag.starts_with(OUTPUT_FLAG) => {
                    let path = word.to_str().map(|flag| &flag[OUTPUT_FLAG.len()..]);
                    let odd =
                        || Failure::new("write a space after -o, as this name is not Unicode");
                    output = Some(path.ok_or_else(odd)?.into());
                }
                flag if flag.starts_with('-') => {
                    let flag = console::printable(flag);
                    return Err(Failure::new(format!("there is no flag {flag}\n\n{USAGE}")));
                }
                _ => stub = Some(word),
            }
        }
        let unnamed = || Failure::new(format!("no model is named\n\n{USAGE}"));
        Ok(Self::Solve {
            input: input_path(stub.ok_or_else(unnamed)?.as_ref()),
            output,
            options,
        })
    }
}

/// AMPL passes the stub, and Pyomo and JuMP the whole name. A stub may hold dots of its own.
fn input_path(stub: &Path) -> PathBuf {
    let mut extended = stub.as_os_str().to_owned();
    extended.push(".nl");
    let extended = PathBuf::from(extended);
    if save::has_extension(stub, "nl") && !extended.exists() {
        stub.to_owned()
    } else {
        extended
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn words(line: &str) -> Vec<OsString> {
        line.split(' ').map(Into::into).collect()
    }

    #[test]
    fn asls_flags_are_taken() {
        for (line, input, output) in [
            ("ipopt -e -s a.nl tol=1", "a.nl", None),
            ("etrsqp a -AMPLln tol=1", "a.nl", None),
            ("ipopt -- -e -AMPL tol=1", "-e.nl", None),
            ("etrsqp -ob.txt a tol=1", "a.nl", Some("b.txt")),
            ("ipopt_sens -o b.txt a tol=1", "a.nl", Some("b.txt")),
        ] {
            let expected = Request::Solve {
                input: input.into(),
                output: output.map(Into::into),
                options: vec!["tol=1".into()],
            };
            assert!(is_called_for(&words(line)), "{line}");
            assert_eq!(Request::of(&words(line)[1..]).unwrap(), expected);
        }
        assert!(!is_called_for(&words("etrsqp solve a.nl -o b.json")));
        let refusal = |line| Request::of(&words(line)).unwrap_err().0;
        assert!(refusal("-ilibrary.so a").contains("there is no flag -ilibrary.so"));
        assert!(refusal("-o").contains("no model is named"));
    }
}
