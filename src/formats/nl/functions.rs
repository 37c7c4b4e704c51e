//! The `F` segments, which declare external functions, and the calls of those.

use std::collections::hash_map::Entry;
use std::ffi::CString;
use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::external::{Argument, Import, Libraries};
use super::operator::Operator;
use super::source::Source;
use crate::formats::FileError;
use crate::model::{Expr, External, Graph, Unary};

enum Function {
    /// One that ASL has without a library, and its number of arguments.
    BuiltIn(Operator, usize),
    Imported(Import),
}

#[derive(Default)]
pub(super) struct Functions {
    /// Loaded when the first function is declared.
    libraries: Option<Libraries>,
    declared: FxHashMap<usize, Function>,
    /// Calls that differ only in their varying arguments share one function of those.
    bound: FxHashMap<(usize, Vec<Argument>), Arc<dyn External>>,
}

impl Functions {
    /// An `F` segment, after its letter.
    pub(super) fn declare(
        &mut self,
        source: &mut Source<'_>,
        count: usize,
    ) -> Result<(), FileError> {
        let number = source.index(count, "external function")?;
        if self.declared.contains_key(&number) {
            return Err(source.error(format!("function {number} exists already")));
        }
        let (_kind, _arguments) = (source.integer()?, source.integer()?);
        let name = source.name()?;
        let libraries = self.libraries.get_or_insert_with(Libraries::load);
        let function = match (libraries.find(name), name) {
            (Some(import), _) => Function::Imported(import),
            (None, b"logistic") => Function::BuiltIn(Operator::Unary(Unary::Logistic), 1),
            (None, b"signpow") => Function::BuiltIn(Operator::SignedPower, 2),
            (None, _) => {
                let name = name.escape_ascii();
                let message = format!("the external function `{name}` is not available");
                return Err(source.error(message).help(libraries.help()));
            }
        };
        self.declared.insert(number, function);
        source.end_record()
    }

    pub(super) fn is_declared(&self, number: usize) -> bool {
        self.declared.contains_key(&number)
    }

    /// Applies a declared function. Each of `texts` takes the place of the operand with its index.
    pub(super) fn call(
        &mut self,
        number: usize,
        operands: &[Expr],
        texts: Vec<(usize, CString)>,
        graph: &mut Graph,
    ) -> Result<Expr, String> {
        let import = match &self.declared[&number] {
            Function::BuiltIn(operator, count) if operands.len() == *count && texts.is_empty() => {
                return Ok(operator.apply(operands, graph));
            }
            Function::BuiltIn(..) => {
                return Err("`logistic` takes one argument, and `signpow` two".into());
            }
            Function::Imported(import) => import,
        };
        let kind = |operand: &Expr| match operand.as_constant() {
            Some(value) => Argument::Constant(value.to_bits()),
            None => Argument::Varying,
        };
        let mut arguments: Vec<_> = operands.iter().map(kind).collect();
        for (index, text) in texts {
            arguments[index] = Argument::Text(text);
        }
        let function = match self.bound.entry((number, arguments)) {
            Entry::Occupied(known) => known.into_mut(),
            Entry::Vacant(new) => {
                let function = import.bind(&new.key().1)?;
                new.insert(function)
            }
        };
        let varying = operands
            .iter()
            .filter(|operand| operand.as_constant().is_none());
        Ok(graph.call(function, &varying.copied().collect::<Vec<_>>()))
    }

    pub(super) fn warnings(&self) -> impl Iterator<Item = &str> {
        let failures = self
            .libraries
            .iter()
            .flat_map(|libraries| &libraries.failures);
        let mut functions = self.declared.values();
        let has_built_in = functions.any(|function| matches!(function, Function::BuiltIn(..)));
        let meaning = "`logistic` and `signpow` have ASL's meaning where no library gives them one";
        failures
            .map(String::as_str)
            .chain(has_built_in.then_some(meaning))
    }
}
