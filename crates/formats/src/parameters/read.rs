//! From a path to parameters.

use std::path::Path;

use cabra_model::{Error, ErrorKind, Parameters, Result, limits};

use super::file::{FORMAT, ParametersFile};
use super::optional::is_permutation;
use crate::array_literal::{Array, Values};
use crate::arrays::file::is_array_file;
use crate::document::{self, Source, Value, each};
use crate::literal::{CountOr, Name, Number, Reference};
use crate::number::{Domain, whole};
use crate::operators::{Defaults, ForwardEntry, Operators, ResolventEntry, name_or_default};
use crate::reader::{Reader, folder_of};
use crate::spec::is_spec;

impl Reader {
    /// Reads parameters from JSON, YAML, npz or mat, from a folder of matrix files, from one
    /// matrix file that holds Z, or from a table of ADMM's penalties.
    pub fn parameters(&mut self, path: &Path) -> Result<Parameters> {
        self.entries = 0;
        self.read_parameters(path)
            .map_err(|error| error.in_file(path))
    }

    fn read_parameters(&mut self, path: &Path) -> Result<Parameters> {
        if path.is_dir() {
            let arrays = self.folder(path)?;
            let file = self.assemble(arrays)?;
            return self.build(file, folder_of(path));
        }
        let bytes = self.bytes(path, limits::FILE_BYTES)?;
        self.parameters_bytes(bytes, path)
    }

    /// Reads parameters from a file's contents. The path gives the kind, where the contents do not.
    pub fn parameters_bytes(&mut self, bytes: Vec<u8>, path: &Path) -> Result<Parameters> {
        let earlier_notes = self.notes.len();
        let file = self.parameters_file(bytes.clone(), path);
        let read = file.and_then(|file| self.build(file, folder_of(path)));
        if let Ok(parameters) = &read
            && !self.is_square_table(parameters, &bytes, path)
        {
            return read;
        }
        let own_notes = self.notes.split_off(earlier_notes);
        self.penalties_bytes(&bytes, path).unwrap_or_else(|| {
            self.notes.extend(own_notes);
            read
        })
    }

    fn parameters_file(&mut self, bytes: Vec<u8>, path: &Path) -> Result<ParametersFile> {
        if is_array_file(&bytes, path) {
            let arrays = self.arrays(bytes, path, "Z", Domain::Finite)?;
            return self.assemble(arrays);
        }
        let text = self.decode(bytes, path)?;
        parse(Source::Text(&text))
    }

    /// Reads parameters from a program's values, with paths relative to the working folder.
    pub fn parameters_value(&mut self, value: &Value) -> Result<Parameters> {
        let (source, folder) = (Source::Value(value), Path::new(""));
        match parse(source) {
            Ok(file) => self.build(file, folder),
            Err(error) => self
                .penalties_document(source, folder)
                .unwrap_or(Err(error)),
        }
    }

    /// Loads the files that `file` names, relative to `folder`, and fills in its defaults.
    fn build(&mut self, mut file: ParametersFile, folder: &Path) -> Result<Parameters> {
        document::check_header(file.format.as_deref(), file.version, FORMAT)?;
        let is_short_form = file.is_short_form();
        let mut entries = file.take_subvectors()?;
        limits::SUBVECTORS.check(entries.len())?;
        let mut names = vec![];
        let mut metrics = vec![];
        for (k, entry) in entries.iter_mut().enumerate() {
            names.push(name_or_default(entry.name.take(), 'y', k));
            let metric = entry
                .metric
                .take()
                .map(|array| self.stored_metric(array, folder));
            metrics.push(metric.transpose().map_err(|error| {
                if is_short_form {
                    error.at("metric")
                } else {
                    error.at(format!("subvectors[{}].metric", k + 1))
                }
            })?);
            if file.derived.iter().any(|name| name == "M") {
                entry.M = None;
            }
        }
        let matrices = if is_short_form {
            vec![self.matrices(entries.remove(0), folder)?]
        } else {
            // Even an empty sparse matrix takes memory for each row, so the rows are limited as
            // they come.
            let mut uses = 0;
            each("subvectors", entries, |_, entry| {
                let matrices = self.matrices(entry, folder)?;
                uses += matrices.sparse_k().rows() + matrices.sparse_k().cols();
                limits::USES.check(uses)?;
                Ok(matrices)
            })?
        };

        // Without lists of operators, all use the first subvector, so its K tells their counts.
        let (m, n) = matrices[0].sparse_k().shape();
        let resolvents = file.resolvents.unwrap_or(CountOr::Count(n));
        let forwards = file.forwards.unwrap_or(CountOr::Count(m));
        limits::ROWS.check(resolvents.len())?;
        limits::OPERATORS.check(forwards.len())?;
        let mut resolvents = resolvents.items(|_| ResolventEntry::default());
        if let Some(array) = file.order {
            self.array(array, "order", folder)
                .and_then(|order| set_positions(&mut resolvents, order))
                .map_err(|error| error.at("order"))?;
        }
        name_by_position(&mut resolvents);
        let mut forwards = forwards.items(|_| ForwardEntry::default());
        if let Some(array) = file.beta {
            let betas = self.one_for_each_step(array, "beta", forwards.len(), folder)?;
            set_betas(&mut forwards, &betas)?;
        }
        if let Some(array) = file.cutoff {
            let cutoffs = self.one_for_each_step(array, "cutoff", forwards.len(), folder)?;
            set_cutoffs(&mut forwards, &cutoffs)?;
        }
        let network = self.graph_key(file.graph, folder, Some(resolvents.len()))?;
        let operators = Operators {
            subvectors: names,
            resolvents: CountOr::List(resolvents),
            forwards: CountOr::List(forwards),
            defaults: Defaults {
                mu: file.mu,
                lipschitz: file.lipschitz,
                class: file.class,
            },
            network,
            is_spec: false,
        };
        let structure = operators.structure(&mut self.notes).map_err(as_malformed)?;
        let alpha = file.alpha.map(|step| step.0);
        let gamma = file.gamma.map(|step| step.0);
        Parameters::new(structure.with_metrics(metrics)?, matrices)?.with_steps(alpha, gamma)
    }

    /// The values of a top-level `key`, which has one for each forward step or one for all.
    fn one_for_each_step(
        &mut self,
        array: Array,
        key: &str,
        steps: usize,
        folder: &Path,
    ) -> Result<Vec<f64>> {
        let values = self
            .array(array, key, folder)
            .map_err(|error| error.at(key))?
            .matrix_or_column();
        let count = values.len();
        if count == steps {
            return Ok(values.as_slice().to_vec());
        }
        if count == 1 && steps > 0 {
            return Ok(vec![values[0]; steps]);
        }
        let message = format!("`{key}` has {count} values, but there are {steps} forward steps");
        Err(Error::input(message)
            .at(key)
            .with_help("give one value for each row of K, or one for all"))
    }
}

fn parse(source: Source) -> Result<ParametersFile> {
    let file = source.parse(FORMAT);
    if file.is_err() && is_spec(source) {
        return Err(Error::input("this is a spec, but parameters are needed")
            .with_help("design parameters from it first"));
    }
    file
}

fn set_positions(resolvents: &mut [ResolventEntry], order: Values) -> Result<()> {
    let n = resolvents.len();
    let order = order.matrix_or_column();
    if order.len() != n || !is_permutation(order.as_slice(), 1) {
        let message = format!("`order` must have each of the numbers 1 to {n} once");
        return Err(Error::input(message)
            .with_help("give each resolvent's place in the spec, in the order of evaluation"));
    }
    for (resolvent, &position) in resolvents.iter_mut().zip(&order) {
        if resolvent.position.is_some_and(|own| own.0 != position) {
            let message = "`order` disagrees with a position under `resolvents`";
            return Err(Error::input(message).with_help("keep one of the two"));
        }
        resolvent.position = Some(Number(position));
    }
    Ok(())
}

/// A resolvent that has moved keeps the default name that it had in the spec. Faulty positions are
/// left alone, so that they are refused as such and not as repeated names.
fn name_by_position(resolvents: &mut [ResolventEntry]) {
    let positions: Vec<f64> = resolvents
        .iter()
        .filter_map(|a| Some(a.position?.0))
        .collect();
    if positions.len() != resolvents.len() || !is_permutation(&positions, 1) {
        return;
    }
    for (resolvent, position) in resolvents.iter_mut().zip(positions) {
        let name = name_or_default(resolvent.name.take(), 'A', position as usize - 1);
        resolvent.name = Some(Name(name));
    }
}

fn set_betas(steps: &mut [ForwardEntry], betas: &[f64]) -> Result<()> {
    for (step, &beta) in steps.iter_mut().zip(betas) {
        if step.beta.is_some_and(|own| own.0 != beta) {
            return Err(
                Error::input("`beta` disagrees with a beta under `forwards`")
                    .at("beta")
                    .with_help("keep one of the two"),
            );
        }
        step.beta = Some(Number(beta));
    }
    Ok(())
}

fn set_cutoffs(steps: &mut [ForwardEntry], cutoffs: &[f64]) -> Result<()> {
    for (step, &cutoff) in steps.iter_mut().zip(cutoffs) {
        let Some(position) = whole(cutoff) else {
            return Err(Error::input("a cutoff must be a whole number").at("cutoff"));
        };
        step.cutoff = Some(Reference::Position(position));
    }
    Ok(())
}

/// A structure that would make a design infeasible makes a parameter file malformed.
fn as_malformed(error: Error) -> Error {
    if error.kind() == ErrorKind::Infeasible {
        return Error::input(error.message()).with_help("check `uses`");
    }
    error
}
