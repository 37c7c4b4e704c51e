//! The order in which a file's sections become a model.
//!
//! Every name is declared, then every formula is checked and paid for, and only then is anything
//! written out. So a file that asks for too much is refused before it takes the memory.

use std::path::Path;
use std::rc::Rc;
use std::sync::Arc;

use super::ProblemFile;
use super::bind::Use;
use super::built::Built;
use super::constraints::Constraint;
use super::expander::Expander;
use super::family::Family;
use super::layout::check_members;
use super::lets::Let;
use super::order::dependencies_first;
use super::parameters::Source;
use super::scope::{Bound, Content};
use super::shape::Shape;
use super::variables::refuse_integers;
use crate::formats::data::Missing;
use crate::formats::formula::{Heading, Parsed};
use crate::formats::yaml::{Fault, Key, Node};
use crate::sqp::Options;

pub(super) const SECTIONS: [Key; 11] = [
    &["name"],
    &["sets"],
    &["parameters"],
    &["variables"],
    &["let"],
    &["minimize", "minimise"],
    &["maximize", "maximise"],
    &["constraints", "subject to"],
    &["report"],
    &["options"],
    &["$schema"],
];

/// A declared name, and what follows its colon. Its place among all of them is its symbol.
struct Declared<'a> {
    heading: Heading<'a>,
    node: Option<&'a Node>,
}

/// What the file says, and a warning for each place that has a kink.
pub(super) fn build(file: &ProblemFile, finds_fits: bool) -> Result<(Built, Vec<Fault>), Fault> {
    let root = &file.document.root;
    let sections = root
        .fields(&SECTIONS)
        .map_err(|fault| refuse_integers(root, false).err().unwrap_or(fault))?;
    let [
        name,
        sets,
        parameters,
        variables,
        lets,
        minimize,
        maximize,
        constraints,
        report,
        options,
        _,
    ] = sections.map(|section| Some(section?.value));
    check_objective(root)?;
    let mut built = Built::default();
    let mut expander = Expander::new(root);
    expander.symbolic.is_probing = file.probed.is_some();
    expander.files.stored = file.stored.clone();
    let mut declared = Vec::new();
    expander.declare(sets, &mut declared, || Content::Set)?;
    expander.declare(parameters, &mut declared, || {
        Content::Parameter(Box::default())
    })?;
    let first_variable = declared.len();
    expander.declare(variables, &mut declared, || Content::Variables(0))?;
    let first_let = declared.len();
    expander.declare(lets, &mut declared, || Content::Let(Vec::new()))?;

    let functions = expander.define_constants(file, &mut declared)?;
    built.options = options.map_or(Ok(Options::default()), |node| expander.options(node))?;
    let variables = &mut declared[first_variable..first_let];
    if expander.plan_variables(first_variable, variables, &mut built.variable_families)? == 0 {
        let fault = sections[3]
            .map_or(root, |section| section.key)
            .fault("the problem has no variables");
        return Err(fault.help("declare them under `variables:`, each as `name: start`"));
    }
    let mut lets = expander.plan_lets(first_let, declared.split_off(first_let), &functions)?;
    let objective = minimize
        .or(maximize)
        .map(|node| expander.plan_objective(node))
        .transpose()?;
    let constraints = constraints.map_or(Ok(Vec::new()), |node| expander.plan_constraints(node))?;

    for (id, Declared { heading, node }) in declared.iter().enumerate().skip(first_variable) {
        expander.define_variables(id, heading, *node, file.document.folder())?;
    }
    let in_model = lets.len();
    let report = report.map_or(Ok(Vec::new()), |node| expander.plan_report(node, &mut lets))?;
    // What remains has been paid for.
    expander.budget = usize::MAX;
    expander.define_lets(&lets[..in_model])?;
    if let Some((heading, formula)) = &objective {
        let evaluate = |this: &mut Expander<'_>| this.finite(&formula.parsed.root);
        expander.definition.objective =
            Some(expander.at_member(heading, &[], formula, evaluate)?);
    }
    for constraint in constraints {
        let first = expander.definition.outline.constraints.len();
        expander.define_constraints(&constraint)?;
        let Constraint { heading, shape, .. } = constraint;
        built
            .constraint_families
            .extend(Family::new(&heading.name, first, &shape));
    }
    // These come last, so that the model is the same with a report as without.
    expander.define_lets(&lets[in_model..])?;
    built.report = expander.define_report(&report)?;
    if let Some((_, formula)) = objective.filter(|_| finds_fits) {
        built.report.fits = expander.find_fits(&formula, &lets);
    }

    let outline = &mut expander.definition.outline;
    outline.maximize = maximize.is_some();
    outline.name = name
        .map(|node| node.text("a name").map(String::from))
        .transpose()?;
    Ok(expander.finish(file, built))
}

fn check_objective(root: &Node) -> Result<(), Fault> {
    let [.., first, second, _, _, _, _] = root.fields_or_blanks(&SECTIONS)?;
    let [minimize, maximize] =
        [first, second].map(|field| field.filter(|field| !field.value.is_empty()));
    match (minimize, maximize, first.or(second)) {
        (Some(_), Some(second), _) => {
            let fault = second
                .key
                .fault("this file has both `minimize` and `maximize`");
            Err(fault.help("keep one, and make the other a constraint or a weighted term"))
        }
        (None, None, Some(blank)) => {
            let fault = blank.key.fault("this objective has no formula");
            Err(fault.help("write one, or remove the key to ask for any feasible point"))
        }
        _ => Ok(()),
    }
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

    /// Where the value of the set or parameter `id` comes from.
    fn source(&self, id: usize, file: &'a ProblemFile) -> Result<Source<'a, 'a>, Fault> {
        let usage = Use::Constant("a parameter");
        let Some(document) = file.overrides.get(&id) else {
            return Ok(Source::new(self.value()?, file.document.folder(), usage));
        };
        let own = self
            .node
            .filter(|node| node.field("file").is_some())
            .and_then(|node| node.field("missing"));
        let missing = match own.map(|field| Missing::read(field.value)).transpose()? {
            Some(Missing::Value(filler)) => Some(filler),
            _ => None,
        };
        Ok(Source {
            missing,
            ..Source::new(&document.root, Path::new(""), usage)
        })
    }
}

impl<'a> Expander<'a> {
    fn declare(
        &mut self,
        section: Option<&'a Node>,
        declared: &mut Vec<Declared<'a>>,
        content: fn() -> Content<'a>,
    ) -> Result<(), Fault> {
        for (key, node) in section.map(Node::items).unwrap_or_default() {
            let (heading, content) = match content() {
                Content::Let(members) => match Heading::definition(key.unwrap_or(node))? {
                    heading if heading.arguments.is_empty() => (heading, Content::Let(members)),
                    heading => (heading, Content::Function(None)),
                },
                content => (Heading::symbol(key.unwrap_or(node))?, content),
            };
            self.scope.declare(&heading, content)?;
            let node = key.and(Some(node));
            declared.push(Declared { heading, node });
        }
        Ok(())
    }

    /// Defines the sets, the parameters and the functions that use nothing else. Returns the
    /// other functions, each after those that it calls.
    fn define_constants(
        &mut self,
        file: &'a ProblemFile,
        declared: &mut [Declared<'a>],
    ) -> Result<Vec<usize>, Fault> {
        let uses = declared
            .iter()
            .enumerate()
            .map(|(id, item)| self.uses(id, item, file));
        let uses: Vec<_> = uses.collect();
        let mut varies: Vec<_> = self
            .scope
            .symbols
            .iter()
            .map(|symbol| symbol.varies())
            .collect();
        let mut later = Vec::new();
        let mut order = dependencies_first(&uses);
        // What a label means can depend on the sets, so those that need nothing go first.
        order.sort_by_key(|&id| {
            !(uses[id].is_empty() && matches!(self.scope.symbols[id].content, Content::Set))
        });
        for id in order {
            let item = &mut declared[id];
            match self.scope.symbols[id].content {
                Content::Set => {
                    let source = item.source(id, file)?;
                    self.define_set(id, &item.heading, source.node, source.folder)?;
                }
                Content::Parameter(_) => {
                    let source = item.source(id, file)?;
                    let is_varied = file.varied.contains(&id);
                    if is_varied {
                        self.take_inputs(id, source.node);
                    }
                    self.define_parameter(id, &mut item.heading, &source)?;
                    if file.probed == Some(id) {
                        self.probe_members(id, &item.heading)?;
                    } else if is_varied {
                        self.note_members(id);
                    }
                }
                Content::Function(_) if uses[id].iter().any(|&other| varies[other]) => {
                    varies[id] = true;
                    later.push(id);
                }
                Content::Function(_) => self.define_function(id, item)?,
                Content::Variables(_) | Content::Let(_) => {}
            }
        }
        Ok(later)
    }

    /// The symbols that a set, a parameter or a function is made from.
    fn uses(&self, id: usize, item: &Declared<'a>, file: &'a ProblemFile) -> Vec<usize> {
        let node = file
            .overrides
            .get(&id)
            .map(|document| &document.root)
            .or(item.node);
        let mentions = match self.scope.symbols[id].content {
            Content::Set => {
                let heading = node.and_then(|node| Heading::of_clauses(node, "".into()).ok());
                heading
                    .map(|heading| heading.mentions(None))
                    .unwrap_or_default()
            }
            Content::Parameter(_) | Content::Function(_) => item.heading.mentions(node),
            Content::Variables(_) | Content::Let(_) => Vec::new(),
        };
        let symbols = mentions.into_iter().filter_map(|(name, is_called)| {
            let is_function =
                |id: usize| matches!(self.scope.symbols[id].content, Content::Function(_));
            self.scope
                .find(&name)
                .filter(|&id| is_function(id) == is_called)
        });
        symbols.collect()
    }

    fn define_function(&mut self, id: usize, item: &Declared<'a>) -> Result<(), Fault> {
        let parsed = Parsed::new(item.value()?)?;
        let function = self.binder(parsed.origin).function(&item.heading, parsed)?;
        self.scope.symbols[id].content = Content::Function(Some(Rc::new(function)));
        Ok(())
    }

    /// Gives each variable its position, and counts them. Their symbols start at `first`.
    fn plan_variables(
        &mut self,
        first: usize,
        variables: &mut [Declared<'a>],
        families: &mut Vec<Family>,
    ) -> Result<usize, Fault> {
        let mut count = 0;
        for (id, Declared { heading, .. }) in (first..).zip(variables) {
            let shape = self.lay_out(heading)?;
            families.extend(Family::new(&heading.name, count, &shape));
            let symbol = &mut self.scope.symbols[id];
            symbol.content = Content::Variables(count);
            count += shape.count;
            symbol.shape = Some(shape);
            check_members(count, "variables", heading)?;
        }
        Ok(count)
    }

    /// Plans the entries of `let`, whose symbols start at `first`, and defines its `functions`.
    fn plan_lets(
        &mut self,
        first: usize,
        mut entries: Vec<Declared<'a>>,
        functions: &[usize],
    ) -> Result<Vec<Let<'a>>, Fault> {
        let is_value = |item: &Declared<'_>| item.heading.arguments.is_empty();
        for (id, item) in (first..)
            .zip(&mut entries)
            .filter(|(_, item)| is_value(item))
        {
            self.scope.symbols[id].shape = Some(self.lay_out(&mut item.heading)?);
        }
        for &id in functions {
            self.define_function(id, &entries[id - first])?;
        }
        let values = (first..).zip(entries).filter(|(_, item)| is_value(item));
        let plan = |(id, item): (usize, Declared<'a>)| {
            let node = item.value()?;
            self.plan_let(id, item.heading, node)
        };
        values.map(plan).collect()
    }

    fn plan_objective(&mut self, node: &'a Node) -> Result<(Heading<'a>, Bound<'a>), Fault> {
        let heading = Heading::named(node, "".into());
        let formula = self.bind(&heading, node, Use::Variables)?;
        self.reserve(&heading, &Shape::SCALAR, &formula)?;
        Ok((heading, formula))
    }

    fn finish(self, file: &ProblemFile, mut built: Built) -> (Built, Vec<Fault>) {
        (built.inputs, built.guard) = self.symbolic.finish(&self.definition.graph);
        let texts = Arc::new(self.scope.labels.texts);
        let families = [
            &mut built.variable_families,
            &mut built.constraint_families,
            &mut built.report.families,
        ];
        for family in families.into_iter().flatten() {
            family.texts = Arc::clone(&texts);
        }
        for family in built
            .inputs
            .members
            .values_mut()
            .flat_map(|it| &mut it.family)
        {
            family.texts = Arc::clone(&texts);
        }
        built.definition = self.definition;
        built.data_files = self.files.paths;
        let documents = [&*file.document].into_iter().chain(file.overrides.values());
        built
            .warnings
            .extend(documents.flat_map(|document| document.warnings.clone()));
        built.warnings.extend(self.files.notes.warnings);
        let unplaced = self.warnings.0.into_iter();
        built
            .warnings
            .extend(unplaced.map(|(_, fault)| file.report(fault).into_warning()));
        (built, self.kinks)
    }
}
