//! The operator lists that specs and parameter files share.

use std::collections::HashMap;

use cabra_model::internal::NetworkExt;
use cabra_model::{
    Error, Forward, Network, OperatorClass, Resolvent, Result, Structure, limits, text,
};
use schemars::JsonSchema;
use serde::Deserialize;
use serde::de::IgnoredAny;

use crate::array_literal::Array;
use crate::document::each;
use crate::literal::{Bound, CountOr, Name, Number, Reference, filled};
use crate::number::whole;

/// The value of `class`.
#[derive(Clone, Copy, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
#[schemars(rename = "Class")]
pub enum ClassName {
    Monotone,
    Convex,
}

impl From<ClassName> for OperatorClass {
    fn from(name: ClassName) -> Self {
        match name {
            ClassName::Monotone => Self::Monotone,
            ClassName::Convex => Self::Convex,
        }
    }
}

/// A maximal monotone operator.
#[derive(Default, Deserialize, JsonSchema)]
#[serde(
    deny_unknown_fields,
    expecting = "a resolvent, such as {name: A1, uses: [1, 2]}"
)]
#[schemars(rename = "Resolvent")]
pub struct ResolventEntry {
    /// Its name. The default is A1, A2, ...
    pub name: Option<Name>,
    /// The subvectors that it sees, by name or number. The default is all.
    pub uses: Option<Vec<Reference>>,
    /// Its node's id or unique label. Resolvent i sits on the i-th node by default.
    pub node: Option<Name>,
    /// How long one evaluation takes, for `cabra analyze`.
    pub time: Option<Number>,
    /// Its constant of strong monotonicity. The default is the `mu` at the top, or else 0.
    #[serde(default, deserialize_with = "filled")]
    pub mu: Option<Number>,
    /// Its Lipschitz constant. The default is the `lipschitz` at the top, or else inf.
    #[serde(default, deserialize_with = "filled")]
    pub lipschitz: Option<Bound>,
    /// `convex` for a convex function's subdifferential. The default is the `class` at the top, or
    /// else `monotone`.
    #[serde(default, deserialize_with = "filled")]
    pub class: Option<ClassName>,
    /// Its place in the spec's list, from 1. Only a parameter file may have it.
    #[serde(default, deserialize_with = "filled")]
    #[schemars(skip)]
    pub position: Option<Number>,
    /// Whether it is a relay. Only a parameter file may have it.
    #[serde(default, deserialize_with = "filled")]
    #[schemars(skip)]
    pub relay: Option<bool>,
}

/// A cocoercive operator.
#[derive(Default, Deserialize, JsonSchema)]
#[serde(
    deny_unknown_fields,
    expecting = "a forward step, such as {beta: 1, cutoff: 2}"
)]
#[schemars(rename = "Forward")]
pub struct ForwardEntry {
    /// Its name. The default is B1, B2, ...
    pub name: Option<Name>,
    /// The subvectors that it sees, by name or number. The default is all.
    pub uses: Option<Vec<Reference>>,
    /// Its cocoercivity constant. The default is what `curvature` implies, or else 1.
    #[serde(default, deserialize_with = "filled")]
    pub beta: Option<Number>,
    /// A bound on its Hessian: a matrix or its diagonal, inline or as a file's path.
    #[serde(default, deserialize_with = "filled")]
    pub curvature: Option<Array>,
    /// The last resolvent that it may read, by name or number. The default is chosen.
    pub cutoff: Option<Reference>,
    /// Its node's id or unique label. The default is chosen.
    pub node: Option<Name>,
    /// How long one evaluation takes, for `cabra analyze`.
    pub time: Option<Number>,
    /// Its constant of strong monotonicity. The default is 0.
    #[serde(default, deserialize_with = "filled")]
    pub mu: Option<Number>,
    /// `convex` for a convex function's gradient. The default is the `class` at the top, or
    /// else `monotone`.
    #[serde(default, deserialize_with = "filled")]
    pub class: Option<ClassName>,
    /// This key is known only so that its refusal can point to `beta`.
    #[schemars(skip)]
    pub lipschitz: Option<IgnoredAny>,
}

/// The keys at the top of a file that hold for every operator without its own.
#[derive(Clone, Copy, Default)]
pub struct Defaults {
    /// For resolvents only.
    pub mu: Option<Number>,
    /// For resolvents only.
    pub lipschitz: Option<Bound>,
    pub class: Option<ClassName>,
}

impl Defaults {
    /// Refuses a bad value where it stands, and not at the first operator that takes it.
    fn check(self) -> Result<()> {
        if self.mu.is_some_and(|mu| mu.0 < 0.0) {
            return Err(Error::input("`mu` must be 0 or more").at("mu"));
        }
        if self.lipschitz.is_some_and(|bound| bound.0 <= 0.0) {
            return Err(Error::input("`lipschitz` must be positive")
                .at("lipschitz")
                .with_help("leave it out if there is no such bound"));
        }
        Ok(())
    }
}

/// Looks up the subvectors or resolvents that a file refers to.
pub struct Names<'a> {
    names: &'a [String],
    positions: HashMap<&'a str, usize>,
    /// What is named, such as "subvector".
    what: &'static str,
    /// In a spec, a number that is one item's position and another's name is refused. In a
    /// parameter file it is the position, because that is what cabra itself writes there.
    is_spec: bool,
}

impl<'a> Names<'a> {
    pub fn new(names: &'a [String], what: &'static str, is_spec: bool) -> Self {
        Self {
            names,
            positions: names.iter().map(String::as_str).zip(0..).collect(),
            what,
            is_spec,
        }
    }

    /// The position, from 0, of the item that is meant.
    pub fn find(&self, reference: &Reference) -> Result<usize> {
        match reference {
            Reference::Name(name) => self.find_name(name),
            Reference::Position(position) => self.find_position(*position),
        }
    }

    fn has_position(&self, position: usize) -> bool {
        (1..=self.names.len()).contains(&position)
    }

    /// A text is a name or, failing that, a position in quotes.
    fn find_name(&self, name: &str) -> Result<usize> {
        if let Some(&at) = self.positions.get(name) {
            return Ok(at);
        }
        if let Ok(position) = name.parse()
            && self.has_position(position)
            && !name.starts_with('0')
        {
            return Ok(position - 1);
        }
        let message = format!("there is no {} `{}`", self.what, text::excerpt(name));
        let known = self.names.iter().map(String::as_str);
        Err(Error::input(message).with_help(text::suggest(name, known)))
    }

    /// A number is a position or, failing that, a name without quotes.
    fn find_position(&self, position: usize) -> Result<usize> {
        let what = self.what;
        let by_name = self.positions.get(position.to_string().as_str()).copied();
        if !self.has_position(position) {
            return by_name.ok_or_else(|| {
                Error::input(format!("there is no {what} {position}"))
                    .with_help(format!("they count from 1 to {}", self.names.len()))
            });
        }
        let at = position - 1;
        if self.is_spec && by_name.is_some_and(|other| other != at) {
            let message =
                format!("{position} is ambiguous: it is one {what}'s position and another's name");
            return Err(Error::input(message).with_help(format!(
                "write names in quotes: \"{position}\", or \"{}\" for the position",
                self.names[at]
            )));
        }
        Ok(at)
    }
}

/// What a file says of its operators.
pub struct Operators {
    pub subvectors: Vec<String>,
    pub resolvents: CountOr<ResolventEntry>,
    pub forwards: CountOr<ForwardEntry>,
    pub defaults: Defaults,
    pub network: Option<Network>,
    pub is_spec: bool,
}

impl Operators {
    /// Fills in the defaults and looks up every name.
    pub fn structure(self, notes: &mut Vec<String>) -> Result<Structure> {
        self.defaults.check()?;
        let resolvents = entries(self.resolvents, "resolvents", limits::ROWS)?;
        let listed = resolvents.iter().filter(|a| a.relay != Some(true));
        limits::OPERATORS
            .check(listed.count())
            .map_err(|error| error.at("resolvents"))?;
        let forwards = entries(self.forwards, "forwards", limits::OPERATORS)?;
        check_uses(&resolvents, &forwards, self.subvectors.len())?;
        if let Some(network) = &self.network {
            let of_resolvents = resolvents.iter().filter_map(|a| a.node.as_ref());
            let of_forwards = forwards.iter().filter_map(|b| b.node.as_ref());
            notes.extend(id_or_label_note(network, of_resolvents.chain(of_forwards)));
        }

        let scope = Scope {
            subvectors: Names::new(&self.subvectors, "subvector", self.is_spec),
            network: self.network.as_ref(),
            labelled: self
                .network
                .as_ref()
                .map(nodes_by_label)
                .unwrap_or_default(),
            defaults: self.defaults,
            is_spec: self.is_spec,
        };
        let resolvents = each("resolvents", resolvents, |i, a| scope.resolvent(i, a))?;
        let names: Vec<String> = resolvents.iter().map(|a| a.name.clone()).collect();
        let names = Names::new(&names, "resolvent", self.is_spec);
        let forwards = each("forwards", forwards, |j, b| scope.forward(j, b, &names))?;

        notes.extend(order_of_uses_note(&resolvents, &forwards, &self.subvectors));

        let structure = Structure::new(self.subvectors, resolvents, forwards)?;
        match self.network {
            Some(network) => structure.with_network(network),
            None => Ok(structure),
        }
    }
}

/// The entries under `key`, where a count stands for so many with default settings.
fn entries<T: Default>(list: CountOr<T>, key: &str, limit: limits::Limit) -> Result<Vec<T>> {
    limit.check(list.len()).map_err(|error| error.at(key))?;
    Ok(list.items(|_| T::default()))
}

/// Checks the total length of the `uses` lists before the default ones are made.
fn check_uses(
    resolvents: &[ResolventEntry],
    forwards: &[ForwardEntry],
    subvectors: usize,
) -> Result<()> {
    let length = |uses: &Option<Vec<Reference>>| uses.as_ref().map_or(subvectors, Vec::len);
    let of_resolvents: usize = resolvents.iter().map(|a| length(&a.uses)).sum();
    let of_forwards: usize = forwards.iter().map(|b| length(&b.uses)).sum();
    limits::USES.check(of_resolvents + of_forwards)
}

/// The subvectors and nodes that an operator's entry may name, and what it may leave out.
struct Scope<'a> {
    subvectors: Names<'a>,
    network: Option<&'a Network>,
    labelled: HashMap<&'a str, Vec<usize>>,
    defaults: Defaults,
    is_spec: bool,
}

impl Scope<'_> {
    fn resolvent(&self, i: usize, entry: ResolventEntry) -> Result<Resolvent> {
        if self.is_spec && entry.relay.is_some() {
            return Err(
                Error::input("`relay` belongs in a parameter file, not in a spec")
                    .with_help("leave this resolvent out: `method: admm` adds the relays"),
            );
        }
        let is_relay = entry.relay == Some(true);
        // A relay is the zero operator, whatever is said of all the others.
        let defaults = if is_relay {
            Defaults::default()
        } else {
            self.defaults
        };
        let name = name_or_default(entry.name, 'A', i);
        let mut resolvent = Resolvent::new(name, self.uses(entry.uses)?);
        resolvent.node = self.node(entry.node)?;
        resolvent.time = entry.time.map(|time| time.0);
        resolvent.mu = entry.mu.or(defaults.mu).map(|mu| mu.0);
        let lipschitz = entry.lipschitz.or(defaults.lipschitz);
        resolvent.lipschitz = lipschitz.map(|bound| bound.0);
        resolvent.class = entry.class.or(defaults.class).map(Into::into);
        resolvent.is_relay = is_relay;
        resolvent.position = self.position(entry.position)?;
        Ok(resolvent)
    }

    /// A resolvent's stated `position`, counted from 0.
    fn position(&self, stated: Option<Number>) -> Result<Option<usize>> {
        let Some(Number(stated)) = stated else {
            return Ok(None);
        };
        if self.is_spec {
            return Err(
                Error::input("`position` belongs in a parameter file, not in a spec").with_help(
                    "list the resolvents in the order that you want, or say `order: auto`",
                ),
            );
        }
        match whole(stated) {
            Some(position) if position > 0 => Ok(Some(position - 1)),
            _ => Err(Error::input("a position must be a whole number from 1")),
        }
    }

    fn forward(&self, j: usize, entry: ForwardEntry, resolvents: &Names) -> Result<Forward> {
        let name = name_or_default(entry.name, 'B', j);
        if entry.lipschitz.is_some() {
            let message = format!("{name} is a forward step, which takes no `lipschitz`");
            return Err(
                Error::input(message).with_help("give beta = 1/L for an L-Lipschitz gradient")
            );
        }
        // A spec's curvatures have been taken out by now.
        if entry.curvature.is_some() {
            return Err(
                Error::input("`curvature` belongs in a spec, not in a parameter file")
                    .with_help("give `beta`, measured in the metric: 1 / lambda_max(P⁻¹ C)"),
            );
        }
        let beta = entry.beta.map_or(1.0, |beta| beta.0);
        let mut forward = Forward::new(name, self.uses(entry.uses)?, beta);
        if let Some(last_read) = &entry.cutoff {
            forward.cutoff = Some(resolvents.find(last_read)? + 1);
        }
        forward.node = self.node(entry.node)?;
        forward.time = entry.time.map(|time| time.0);
        forward.mu = entry.mu.map(|mu| mu.0);
        forward.class = entry.class.or(self.defaults.class).map(Into::into);
        Ok(forward)
    }

    /// The positions of the listed subvectors, or of all if there is no list.
    fn uses(&self, list: Option<Vec<Reference>>) -> Result<Vec<usize>> {
        match list {
            Some(list) => list.iter().map(|k| self.subvectors.find(k)).collect(),
            None => Ok((0..self.subvectors.names.len()).collect()),
        }
    }

    /// The id of the node with this id or label. Without a graph, any name is a node's id.
    fn node(&self, name: Option<Name>) -> Result<Option<String>> {
        let Some(Name(name)) = name else {
            return Ok(None);
        };
        let Some(network) = self.network else {
            return Ok(Some(name));
        };
        let by_label = self.labelled.get(name.as_str()).map(Vec::as_slice);
        let at = match (network.position(&name), by_label) {
            (Some(at), _) | (None, Some(&[at])) => at,
            // This searches all the labels, and says why the name stands for no single node.
            _ => network.find(&name)?,
        };
        Ok(Some(network.ids()[at].clone()))
    }
}

/// The positions of the nodes that have each label.
fn nodes_by_label(network: &Network) -> HashMap<&str, Vec<usize>> {
    let mut nodes: HashMap<&str, Vec<usize>> = HashMap::new();
    for at in 0..network.ids().len() {
        if let Some(label) = network.label(at) {
            nodes.entry(label).or_default().push(at);
        }
    }
    nodes
}

/// The stated name, or else the letter with the position: `A1` for `'A'` and 0.
pub fn name_or_default(name: Option<Name>, letter: char, at: usize) -> String {
    match name {
        Some(Name(name)) => name,
        None => format!("{letter}{}", at + 1),
    }
}

/// A note if a `node` is one node's id and another's label, as happens in the GML that NetworkX
/// writes.
fn id_or_label_note<'a>(
    network: &Network,
    nodes: impl Iterator<Item = &'a Name>,
) -> Option<String> {
    let labelled = nodes_by_label(network);
    let mut clashes = nodes.filter_map(|Name(name)| {
        let own_label = network.label(network.position(name)?);
        let other = &network.ids()[*labelled.get(name.as_str())?.last()?];
        (own_label != Some(name)).then_some((name, other))
    });
    let (name, other) = clashes.next()?;
    let rest = and_so_for(clashes.count());
    Some(format!(
        "`node: {name}` is taken as an id, though it is also the label of the node with the id \
         `{other}`{rest}"
    ))
}

/// A warning if some `uses` is in another order than that in which its operator gets the subvectors.
fn order_of_uses_note(
    resolvents: &[Resolvent],
    forwards: &[Forward],
    subvectors: &[String],
) -> Option<String> {
    let of_resolvents = resolvents.iter().map(|a| (&a.name, &a.uses));
    let all = of_resolvents.chain(forwards.iter().map(|b| (&b.name, &b.uses)));
    let mut unsorted = all.filter(|(_, uses)| !uses.is_sorted());
    let (name, uses) = unsorted.next()?;
    let mut sorted = uses.clone();
    sorted.sort_unstable();
    let rest = and_so_for(unsorted.count());
    Some(format!(
        "{name} gets its subvectors in the order of `subvectors` ({}), and not in that of its `uses`, \
         so lay its data out that way{rest}",
        text::list(sorted.iter().map(|&k| subvectors[k].as_str()))
    ))
}

/// The end of a note that names only the first of its cases.
fn and_so_for(others: usize) -> String {
    match others {
        0 => String::new(),
        count => format!("; the same goes for {count} more"),
    }
}
