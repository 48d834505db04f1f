//! MAT-files of level 5, which MATLAB and Octave write with `-v6` or `-v7`, and SciPy by default.
//!
//! The reader is our own so that every stated length is checked before memory is spent on it.

use std::io::Write;

use cabra_model::{Error, Matrix, Result, limits};
use flate2::read::ZlibDecoder;
use flate2::write::ZlibEncoder;

use super::{Arrays, Item, Sparse, damaged, insert};
use crate::reader::read_at_most;

const HEADER: usize = 128;
// Types of data elements.
const INT8: u32 = 1;
const UINT16: u32 = 4;
const INT32: u32 = 5;
const UINT32: u32 = 6;
const DOUBLE: u32 = 9;
const MATRIX: u32 = 14;
const COMPRESSED: u32 = 15;
const UTF8: u32 = 16;
// Classes of arrays, and a flag.
const CHAR_CLASS: u32 = 4;
const SPARSE_CLASS: u32 = 5;
const DOUBLE_CLASS: u32 = 6;
const SINGLE_CLASS: u32 = 7;
const LAST_NUMERIC_CLASS: u32 = 15;
const COMPLEX: u32 = 0x800;

pub fn recognises(bytes: &[u8]) -> bool {
    matches!(bytes.get(HEADER - 4..HEADER), Some([0, 1 | 2, b'I', b'M'] | [1 | 2, 0, b'M', b'I']))
}

struct Elements<'a> {
    rest: &'a [u8],
    big_endian: bool,
}

impl<'a> Elements<'a> {
    fn word(&self, at: usize) -> Option<u32> {
        let bytes = self.rest.get(at..at + 4)?.try_into().ok()?;
        Some(if self.big_endian { u32::from_be_bytes(bytes) } else { u32::from_le_bytes(bytes) })
    }

    /// The next element's type and data.
    fn next(&mut self) -> Option<(u32, &'a [u8])> {
        let tag = self.word(0)?;
        // Up to four bytes of data share eight with a short tag.
        let (kind, start, length) =
            if tag >> 16 != 0 { (tag & 0xffff, 4usize, tag >> 16) } else { (tag, 8, self.word(4)?) };
        let end = start.checked_add(length as usize)?;
        let data = self.rest.get(start..end)?;
        self.rest = self.rest.get(if kind == COMPRESSED { end } else { end.next_multiple_of(8) }..).unwrap_or_default();
        Some((kind, data))
    }

    /// The next element's numbers. MATLAB stores doubles in the narrowest type that holds them.
    fn numbers(&mut self) -> Option<Vec<f64>> {
        let (kind, data) = self.next()?;
        limits::ENTRIES.check(data.len() / if kind == DOUBLE { 8 } else { 1 }).ok()?;
        macro_rules! widened {
            ($number:ty) => {{
                let read = if self.big_endian { <$number>::from_be_bytes } else { <$number>::from_le_bytes };
                data.as_chunks().0.iter().map(|&bytes| read(bytes) as f64).collect()
            }};
        }
        Some(match kind {
            INT8 => widened!(i8),
            2 | UTF8 => widened!(u8),
            3 => widened!(i16),
            UINT16 | 17 => widened!(u16),
            INT32 => widened!(i32),
            UINT32 | 18 => widened!(u32),
            7 => widened!(f32),
            DOUBLE => widened!(f64),
            12 => widened!(i64),
            13 => widened!(u64),
            _ => return None,
        })
    }

    fn array(&mut self) -> Option<(String, Item)> {
        let flags = *self.numbers()?.first()? as u32;
        let (class, shape) = (flags & 0xff, self.numbers()?);
        let name = String::from_utf8_lossy(self.next()?.1).into_owned();
        let unusable = |what: &str| {
            Item::Unusable(
                Error::input(format!("this is {what}")).help("save plain real matrices: Z, or Z_1, Z_2, ..."),
            )
        };
        let item = match (class, &shape[..]) {
            _ if flags & COMPLEX != 0 => unusable("complex"),
            (CHAR_CLASS, _) => {
                Item::Text(self.numbers()?.into_iter().filter_map(|unit| char::from_u32(unit as u32)).collect())
            }
            (SPARSE_CLASS, &[rows, _]) => {
                let (indices, starts) = (self.numbers()?, self.numbers()?);
                Item::Sparse(Sparse::from_compressed(rows as usize, &starts, &indices, &self.numbers()?)?)
            }
            (DOUBLE_CLASS..=LAST_NUMERIC_CLASS, &[rows, columns]) => {
                let (rows, columns, values) = (rows as usize, columns as usize, self.numbers()?);
                limits::ENTRIES.check(rows.max(columns)).ok()?;
                let matrix =
                    (rows.checked_mul(columns)? == values.len()).then(|| Matrix::from_vec(rows, columns, values))?;
                if class == SINGLE_CLASS { Item::Single(matrix) } else { Item::Dense(matrix) }
            }
            _ => unusable("a cell array, a struct, an object, or an array with more than two axes"),
        };
        Some((name, item))
    }
}

pub fn read(bytes: &[u8]) -> Result<Arrays> {
    if !recognises(bytes) || bytes[HEADER - 4..HEADER - 2].contains(&2) {
        return Err(Error::input(
            "this is not a level-5 MAT-file; versions 4 and 7.3 and Octave's binary formats are not read",
        )
        .help("save it with `-v7`"));
    }
    let big_endian = bytes[HEADER - 2] == b'M';
    let (mut elements, mut arrays, mut total) = (Elements { rest: &bytes[HEADER..], big_endian }, Arrays::new(), 0);
    while !elements.rest.is_empty() {
        let (mut kind, mut data) = elements.next().ok_or_else(|| damaged("MAT"))?;
        let inflated;
        if kind == COMPRESSED {
            let tag = read_at_most(ZlibDecoder::new(data), 7).map_err(|_| damaged("MAT"))?;
            let length = Elements { rest: &tag, big_endian }.word(4).ok_or_else(|| damaged("MAT"))? as usize;
            total += length;
            limits::FILE_BYTES.check(total)?;
            inflated = read_at_most(ZlibDecoder::new(data), length + 8).map_err(|_| damaged("MAT"))?;
            (kind, data) = Elements { rest: &inflated, big_endian }.next().ok_or_else(|| damaged("MAT"))?;
        }
        // Objects are laid out differently from the rest, and are never what is wanted.
        let mut inner = Elements { rest: data, big_endian };
        if kind == MATRIX && inner.word(8).is_some_and(|flags| flags & 0xff <= LAST_NUMERIC_CLASS) {
            let (name, item) = inner.array().ok_or_else(|| damaged("MAT"))?;
            insert(&mut arrays, name, item)?;
        }
    }
    Ok(arrays)
}

fn element(kind: u32, data: impl IntoIterator<Item = u8>) -> Vec<u8> {
    let data: Vec<u8> = data.into_iter().collect();
    let mut bytes = [&kind.to_le_bytes()[..], &(data.len() as u32).to_le_bytes(), &data].concat();
    if kind != COMPRESSED {
        bytes.resize(bytes.len().next_multiple_of(8), 0);
    }
    bytes
}

pub fn write(arrays: &[(String, Item)]) -> std::io::Result<Vec<u8>> {
    let mut bytes = format!("{:116}\0\0\0\0\0\0\0\0\0\x01IM", "MATLAB 5.0 MAT-file, written by cabra").into_bytes();
    let doubles = |values: &[f64]| element(DOUBLE, values.iter().flat_map(|x| x.to_le_bytes()));
    let integers = |kind: u32, values: &[usize]| element(kind, values.iter().flat_map(|&x| (x as u32).to_le_bytes()));
    for (name, item) in arrays {
        let (class, capacity, shape, data) = match item {
            Item::Dense(x) | Item::Single(x) => (DOUBLE_CLASS, 0, [x.nrows(), x.ncols()], doubles(x.as_slice())),
            Item::Vector(values) => (DOUBLE_CLASS, 0, [values.len(), 1], doubles(values)),
            Item::Positions(values) => {
                (DOUBLE_CLASS, 0, [values.len(), 1], doubles(&values.iter().map(|&x| x as f64).collect::<Vec<_>>()))
            }
            Item::Text(text) => (
                CHAR_CLASS,
                0,
                [1, text.encode_utf16().count()],
                element(UINT16, text.encode_utf16().flat_map(u16::to_le_bytes)),
            ),
            Item::Sparse(x) => {
                let (starts, indices, values) = x.compressed();
                (
                    SPARSE_CLASS,
                    values.len().max(1),
                    [x.rows, x.columns],
                    [integers(INT32, &indices), integers(INT32, &starts), doubles(&values)].concat(),
                )
            }
            Item::Unusable(_) => continue,
        };
        let parts =
            [integers(UINT32, &[class as usize, capacity]), integers(INT32, &shape), element(INT8, name.bytes()), data];
        let mut encoder = ZlibEncoder::new(vec![], flate2::Compression::fast());
        encoder.write_all(&element(MATRIX, parts.concat()))?;
        bytes.extend(element(COMPRESSED, encoder.finish()?));
    }
    Ok(bytes)
}
