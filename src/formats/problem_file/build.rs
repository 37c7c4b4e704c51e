//! The order in which a file's sections become a model.
//!
//! Every name is declared, then every formula is checked and paid for, and only then is anything
//! written out. So a file that asks for too much is refused before it takes the memory.

use std::path::{Path, PathBuf};

use super::ProblemFile;
use super::bind::{Bound, Use};
use super::constraints::Constraint;
use super::expander::Expander;
use super::lets::Let;
use super::loops::check_members;
use super::problem::Family;
use super::scope::Content;
use super::shape::Shape;
use crate::formats::formula::Heading;
use crate::formats::yaml::{Fault, Key, Node};
use crate::model::Definition;
use crate::sqp::Options;

pub(super) const SECTIONS: [Key; 9] = [
    &["name"],
    &["parameters"],
    &["variables"],
    &["let"],
    &["minimize", "minimise"],
    &["maximize", "maximise"],
    &["constraints", "subject to"],
    &["options"],
    &["$schema"],
];

/// All that a file says, before its model is compiled.
#[derive(Default)]
pub(super) struct Built {
    pub(super) definition: Definition,
    pub(super) options: Options,
    pub(super) warnings: Vec<String>,
    pub(super) data_files: Vec<PathBuf>,
    pub(super) variable_families: Vec<Family>,
    pub(super) constraint_families: Vec<Family>,
}

/// A declared name, and what follows its colon.
struct Declared<'a> {
    id: usize,
    heading: Heading<'a>,
    node: Option<&'a Node>,
}

pub(super) fn build(file: &ProblemFile) -> Result<Built, Fault> {
    let root = &file.document.root;
    let sections = root.fields(&SECTIONS)?;
    let [
        name,
        parameters,
        variables,
        lets,
        minimize,
        maximize,
        constraints,
        options,
        _,
    ] = sections.map(|section| Some(section?.value));
    if let [.., Some(_), Some(second), _, _, _] = sections {
        let fault = second
            .key
            .fault("this file has both `minimize` and `maximize`");
        return Err(fault.help("keep one, and make the other a constraint or a weighted term"));
    }
    if let [_, _, _, _, first, second, ..] = root.fields_or_blanks(&SECTIONS)?
        && let (Some(blank), None) = (first.or(second), minimize.or(maximize))
    {
        let fault = blank.key.fault("this objective has no formula");
        return Err(fault.help("write one, or remove the key to ask for any feasible point"));
    }
    let mut built = Built::default();
    let mut expander = Expander::new(root);
    let parameters = expander.declare(parameters, || Content::Parameter(Box::default()))?;
    let mut variables = expander.declare(variables, || Content::Variables(0))?;
    let lets = expander.declare(lets, || Content::Let(Vec::new()))?;

    for (position, declared) in parameters.into_iter().enumerate() {
        let (node, folder) = match file.overrides.get(&position) {
            Some(document) => (&document.root, Path::new("")),
            None => (declared.value()?, file.document.folder()),
        };
        expander.define_parameter(declared.id, declared.heading, node, folder)?;
    }
    built.options = options.map_or(Ok(Options::default()), |node| expander.options(node))?;
    if expander.plan_variables(&mut variables, &mut built.variable_families)? == 0 {
        let fault = sections[2]
            .map_or(root, |section| section.key)
            .fault("the problem has no variables");
        return Err(fault.help("declare them under `variables:`, each as `name: start`"));
    }
    let lets = expander.plan_lets(lets)?;
    let objective = minimize
        .or(maximize)
        .map(|node| expander.plan_objective(node))
        .transpose()?;
    let constraints = constraints.map_or(Ok(Vec::new()), |node| expander.plan_constraints(node))?;

    for Declared { id, heading, node } in variables {
        expander.define_variables(id, &heading, node, file.document.folder())?;
    }
    // What remains has been paid for.
    expander.budget = usize::MAX;
    expander.define_lets(&lets)?;
    if let Some((heading, formula)) = objective {
        let evaluate = |this: &mut Expander<'_>| this.finite(&formula.parsed.root);
        expander.definition.objective =
            Some(expander.at_member(&heading, &[], &formula, evaluate)?);
    }
    for constraint in constraints {
        let first = expander.definition.outline.constraints.len();
        expander.define_constraints(&constraint)?;
        let Constraint { heading, shape, .. } = constraint;
        built
            .constraint_families
            .extend(Family::new(&heading.name, first, &shape));
    }

    built.definition = expander.definition;
    built.data_files = expander.data_files;
    built.definition.outline.maximize = maximize.is_some();
    built.definition.outline.name = name
        .map(|node| node.text("a name").map(String::from))
        .transpose()?;
    built.warnings.extend(file.document.warning.clone());
    built.warnings.extend(expander.warnings.placed);
    let unplaced = expander.warnings.first.into_iter();
    built
        .warnings
        .extend(unplaced.map(|(_, fault)| file.report(fault).into_warning()));
    Ok(built)
}

impl<'a> Declared<'a> {
    fn value(&self) -> Result<&'a Node, Fault> {
        let lacking = || {
            self.heading
                .fault("this name has no value")
                .help("write `name: value`")
        };
        self.node
            .filter(|node| !node.is_empty())
            .ok_or_else(lacking)
    }
}

impl<'a> Expander<'a> {
    fn declare(
        &mut self,
        section: Option<&'a Node>,
        content: fn() -> Content,
    ) -> Result<Vec<Declared<'a>>, Fault> {
        let items = section.map(Node::items).unwrap_or_default();
        let declare = |(key, node): (Option<&'a Node>, &'a Node)| {
            let heading = Heading::symbol(key.unwrap_or(node))?;
            let id = self.scope.declare(&heading, content())?;
            let node = key.and(Some(node));
            Ok(Declared { id, heading, node })
        };
        items.into_iter().map(declare).collect()
    }

    /// Gives each variable its position, and counts them.
    fn plan_variables(
        &mut self,
        variables: &mut [Declared<'a>],
        families: &mut Vec<Family>,
    ) -> Result<usize, Fault> {
        let mut count = 0;
        for Declared { id, heading, .. } in variables {
            let shape = self.lay_out(heading)?;
            families.extend(Family::new(&heading.name, count, &shape));
            let symbol = &mut self.scope.symbols[*id];
            symbol.content = Content::Variables(count);
            count += shape.count;
            symbol.shape = Some(shape);
            check_members(count, "variables", heading)?;
        }
        Ok(count)
    }

    fn plan_lets(&mut self, mut lets: Vec<Declared<'a>>) -> Result<Vec<Let<'a>>, Fault> {
        for Declared { id, heading, .. } in &mut lets {
            self.scope.symbols[*id].shape = Some(self.lay_out(heading)?);
        }
        let plan = |declared: Declared<'a>| {
            let formula = self.bind(&declared.heading, declared.value()?, Use::Variables)?;
            let Declared { id, heading, .. } = declared;
            let shape = self.scope.symbols[id].shape().clone();
            self.reserve(&heading, &shape, &formula)?;
            Ok(Let {
                id,
                heading,
                formula,
            })
        };
        lets.into_iter().map(plan).collect()
    }

    fn plan_objective(&mut self, node: &'a Node) -> Result<(Heading<'a>, Bound<'a>), Fault> {
        let heading = Heading::named(node, "".into());
        let formula = self.bind(&heading, node, Use::Variables)?;
        self.reserve(&heading, &Shape::SCALAR, &formula)?;
        Ok((heading, formula))
    }
}
