//! Reads MAT-files. Inside a variable, `None` stands for data that is damaged or past a limit.

use std::io::Read;

use cabra_model::{Error, Matrix, Result, limits};
use flate2::read::ZlibDecoder;

use super::codes::{self, HEADER_BYTES, TAG_BYTES};
use crate::arrays::item::{Arrays, Item, STRUCTURE, damaged, insert};
use crate::arrays::sparse::Sparse;
use crate::reader::read_at_most;

/// Enough of a variable's first bytes to hold its flags, its shape and its name.
const HEAD_BYTES: usize = 1024;

/// What the last four bytes of the header say.
struct Header {
    /// It is 1 for level 5, and 2 for the HDF5 files of `-v7.3`.
    version: u8,
    big_endian: bool,
}

impl Header {
    fn read(bytes: &[u8]) -> Option<Self> {
        match *bytes.get(HEADER_BYTES - 4..HEADER_BYTES)? {
            [0, version @ (1 | 2), b'I', b'M'] => Some(Self {
                version,
                big_endian: false,
            }),
            [version @ (1 | 2), 0, b'M', b'I'] => Some(Self {
                version,
                big_endian: true,
            }),
            _ => None,
        }
    }
}

pub fn recognises(bytes: &[u8]) -> bool {
    Header::read(bytes).is_some()
}

pub fn read(bytes: &[u8]) -> Result<Arrays> {
    let Some(Header {
        version: 1,
        big_endian,
    }) = Header::read(bytes)
    else {
        let message = "this is not a level-5 MAT-file; \
                       versions 4 and 7.3 and Octave's binary formats are not read";
        return Err(Error::input(message).with_help("save it with `-v7`"));
    };
    let mut elements = Elements::new(&bytes[HEADER_BYTES..], big_endian);
    let mut arrays = Arrays::new();
    let mut unpacked = 0;
    while !elements.rest.is_empty() {
        let (kind, data) = elements.next().ok_or_else(|| damaged("MAT"))?;
        let variable = match kind {
            codes::COMPRESSED => compressed_variable(data, big_endian, &mut unpacked),
            codes::MATRIX if !data.is_empty() => plain_variable(data, big_endian),
            _ => continue,
        };
        let (name, item) = variable.ok_or_else(|| damaged("MAT"))?;
        // MATLAB keeps its objects' data in a variable without a name.
        if !name.is_empty() {
            insert(&mut arrays, name, item)?;
        }
    }
    // A cut between two variables leaves a well-formed file, but an export always ends with its
    // structure.
    if bytes.starts_with(codes::SIGNATURE.as_bytes()) && !arrays.contains_key(STRUCTURE) {
        return Err(damaged("MAT"));
    }
    Ok(arrays)
}

/// A variable's name and value. Once the name is known, a fault matters only if it is needed.
fn plain_variable(data: &[u8], big_endian: bool) -> Option<(String, Item)> {
    let name = Elements::new(data, big_endian).head()?.name;
    let item = Elements::new(data, big_endian).item();
    Some((name, item.unwrap_or_else(unreadable)))
}

/// The same for a compressed variable. `unpacked` counts the bytes that the file has grown to.
fn compressed_variable(
    data: &[u8],
    big_endian: bool,
    unpacked: &mut usize,
) -> Option<(String, Item)> {
    let mut start = vec![];
    // Damage further on must not hide the name, and the second pass reports it.
    let _ = ZlibDecoder::new(data)
        .take(HEAD_BYTES as u64)
        .read_to_end(&mut start);
    let length = Elements::new(&start, big_endian).word(1)? as usize;
    let head = Elements::new(start.get(TAG_BYTES..)?, big_endian).head()?;
    if let Err(error) = limits::FILE_BYTES.check(unpacked.saturating_add(length)) {
        return Some((head.name, Item::Unusable(error)));
    }
    *unpacked += length;
    let item = compressed_item(data, length, big_endian);
    Some((head.name, item.unwrap_or_else(unreadable)))
}

fn compressed_item(data: &[u8], length: usize, big_endian: bool) -> Option<Item> {
    let whole = read_at_most(ZlibDecoder::new(data), TAG_BYTES + length).ok()?;
    Elements::new(whole.get(TAG_BYTES..)?, big_endian).item()
}

fn unreadable() -> Item {
    let message = "this variable is damaged, or has too many entries";
    Item::Unusable(Error::input(message).with_help("save it again"))
}

fn not_a_real_matrix(what: &str) -> Item {
    let error = Error::input(format!("this is {what}"));
    Item::Unusable(error.with_help("save plain real matrices: Z, or Z_1, Z_2, ..."))
}

/// What stands before a variable's values.
struct Head {
    flags: u32,
    shape: Vec<f64>,
    name: String,
}

/// The elements that are still to be read, of a file or of a variable.
struct Elements<'a> {
    rest: &'a [u8],
    big_endian: bool,
}

impl<'a> Elements<'a> {
    fn new(rest: &'a [u8], big_endian: bool) -> Self {
        Self { rest, big_endian }
    }

    /// One of the four-byte words ahead, counted from 0.
    fn word(&self, at: usize) -> Option<u32> {
        let (words, _) = self.rest.as_chunks();
        let bytes = *words.get(at)?;
        Some(if self.big_endian {
            u32::from_be_bytes(bytes)
        } else {
            u32::from_le_bytes(bytes)
        })
    }

    /// The next element's type and data.
    fn next(&mut self) -> Option<(u32, &'a [u8])> {
        // A short tag has the length in the upper half of its first word, and up to four bytes of
        // data in place of its second.
        let first = self.word(0)?;
        let short_length = first >> 16;
        let is_short = short_length != 0;
        let kind = first & 0xffff;
        let start = if is_short { TAG_BYTES / 2 } else { TAG_BYTES };
        let length = if is_short {
            short_length
        } else {
            self.word(1)?
        };

        let end = start.checked_add(length as usize)?;
        let data = self.rest.get(start..end)?;
        let padded_end = if kind == codes::COMPRESSED {
            end
        } else {
            end.next_multiple_of(codes::ALIGNMENT)
        };
        self.rest = self.rest.get(padded_end..).unwrap_or_default();
        Some((kind, data))
    }

    /// The next element's numbers.
    fn numbers(&mut self) -> Option<Vec<f64>> {
        let (kind, data) = self.next()?;
        self.widen(kind, data)
    }

    /// Data of any numeric type as doubles. MATLAB stores them in the narrowest that holds them.
    fn widen(&self, kind: u32, data: &[u8]) -> Option<Vec<f64>> {
        macro_rules! widened {
            ($number:ty) => {{
                let read = if self.big_endian {
                    <$number>::from_be_bytes
                } else {
                    <$number>::from_le_bytes
                };
                let (numbers, _) = data.as_chunks();
                limits::ENTRIES.check(numbers.len()).ok()?;
                numbers.iter().map(|&bytes| read(bytes) as f64).collect()
            }};
        }
        Some(match kind {
            codes::INT8 => widened!(i8),
            codes::UINT8 | codes::UTF8 => widened!(u8),
            codes::INT16 => widened!(i16),
            codes::UINT16 | codes::UTF16 => widened!(u16),
            codes::INT32 => widened!(i32),
            codes::UINT32 | codes::UTF32 => widened!(u32),
            codes::SINGLE => widened!(f32),
            codes::DOUBLE => widened!(f64),
            codes::INT64 => widened!(i64),
            codes::UINT64 => widened!(u64),
            _ => return None,
        })
    }

    /// Whether more than one element is left.
    fn has_several(&self) -> bool {
        let mut ahead = Self::new(self.rest, self.big_endian);
        ahead.next().is_some() && ahead.next().is_some()
    }

    fn head(&mut self) -> Option<Head> {
        let flags = *self.numbers()?.first()? as u32;
        // Newer objects, such as strings and tables, have no shape.
        let shape = if flags & codes::CLASS_BITS == codes::OPAQUE_CLASS {
            vec![]
        } else {
            self.numbers()?
        };
        let (_, name) = self.next()?;
        let name = String::from_utf8_lossy(name).into_owned();
        Some(Head { flags, shape, name })
    }

    /// The value of the variable whose elements these are.
    fn item(&mut self) -> Option<Item> {
        let Head { flags, shape, .. } = self.head()?;
        if flags & codes::COMPLEX != 0 {
            return Some(not_a_real_matrix("complex"));
        }
        let is_logical = flags & codes::LOGICAL != 0;
        // Octave gives a sparse logical array the class of a dense one, whose values would be a
        // single element.
        let class = if is_logical && self.has_several() {
            codes::SPARSE_CLASS
        } else {
            flags & codes::CLASS_BITS
        };
        Some(match (class, &shape[..]) {
            (codes::CHAR_CLASS, _) => Item::Text(self.text()?),
            (codes::SPARSE_CLASS, &[rows, _]) => Item::Sparse(self.sparse(rows, is_logical)?),
            (codes::SINGLE_CLASS, &[rows, columns]) => Item::Single(self.dense(rows, columns)?),
            (codes::DOUBLE_CLASS..=codes::LAST_NUMERIC_CLASS, &[rows, columns]) => {
                Item::Dense(self.dense(rows, columns)?)
            }
            _ => not_a_real_matrix(
                "a cell array, a struct, a function, an object, \
                 or an array with more than two axes",
            ),
        })
    }

    fn text(&mut self) -> Option<String> {
        let units = self.numbers()?.into_iter();
        Some(
            units
                .filter_map(|unit| char::from_u32(unit as u32))
                .collect(),
        )
    }

    fn dense(&mut self, rows: f64, columns: f64) -> Option<Matrix> {
        let rows = rows as usize;
        let columns = columns as usize;
        let values = self.numbers()?;
        // An empty matrix has no values to bound its other side.
        limits::ENTRIES.check(rows.max(columns)).ok()?;
        if rows.checked_mul(columns)? != values.len() {
            return None;
        }
        Some(Matrix::from_vec(rows, columns, values))
    }

    fn sparse(&mut self, rows: f64, is_logical: bool) -> Option<Sparse> {
        let indices = self.numbers()?;
        let starts = self.numbers()?;
        let (mut kind, data) = self.next()?;
        // MATLAB tags a logical array's values as doubles, but stores one byte for each.
        let count = *starts.last()? as usize;
        let holds_bytes = data.len() / size_of::<f64>() < count || data.len() == indices.len();
        if is_logical && kind == codes::DOUBLE && holds_bytes {
            kind = codes::UINT8;
        }
        let values = self.widen(kind, data)?;
        Sparse::from_compressed(rows as usize, &starts, &indices, &values)
    }
}
