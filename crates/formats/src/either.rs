//! A file that may hold a spec or parameters.

use std::collections::BTreeMap;
use std::path::Path;

use cabra_model::{Parameters, Result, Spec, limits};
use serde::Deserialize;
use serde::de::IgnoredAny;

use crate::arrays::file::is_array_file;
use crate::penalties::is_penalty_document;
use crate::reader::Reader;
use crate::{document, encoding};

/// What such a file held.
#[derive(Clone, Debug)]
pub enum SpecOrParameters {
    /// A request for a design.
    Spec(Spec),
    /// Matrices.
    Parameters(Parameters),
}

type Keys = BTreeMap<String, IgnoredAny>;

/// In a spec, `subvectors` is a count or a list of names.
#[derive(Deserialize)]
struct LongForm {
    subvectors: Vec<Keys>,
}

impl Reader {
    /// Reads parameters if the file has matrices or penalties, and otherwise a spec.
    pub fn spec_or_parameters(&mut self, path: &Path) -> Result<SpecOrParameters> {
        if path.is_dir() {
            return self.parameters(path).map(SpecOrParameters::Parameters);
        }
        // It is read only once, since it may be a pipe.
        let bytes = self.bytes(path, limits::FILE_BYTES)?;
        let contents = if has_matrices(&bytes, path) {
            self.parameters_bytes(bytes, path)
                .map(SpecOrParameters::Parameters)
        } else {
            self.spec_bytes(bytes, path).map(SpecOrParameters::Spec)
        };
        contents.map_err(|error| error.in_file(path))
    }

    fn spec_bytes(&mut self, bytes: Vec<u8>, path: &Path) -> Result<Spec> {
        limits::YAML_BYTES.check(bytes.len())?;
        // A spec keeps its own notes, and the list of its own files.
        let mut own = Reader::default();
        own.files.push(path.to_owned());
        let text = own.decode(bytes, path)?;
        let spec = own.parse_spec(document::Source::Text(&text), Some(path))?;
        self.files.extend_from_slice(&spec.files()[1..]);
        Ok(spec)
    }
}

fn has_matrices(bytes: &[u8], path: &Path) -> bool {
    if is_array_file(bytes, path) {
        return true;
    }
    let Ok(decoded) = encoding::decode(bytes.to_vec()) else {
        return false;
    };
    let has_z = |keys: &Keys| keys.contains_key("Z");
    document::typed(&decoded.text).is_ok_and(|keys| has_z(&keys))
        || document::typed(&decoded.text)
            .is_ok_and(|file: LongForm| file.subvectors.iter().any(has_z))
        || is_penalty_document(document::Source::Text(&decoded.text))
}
