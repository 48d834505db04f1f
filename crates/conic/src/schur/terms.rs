//! A block's coefficient matrices as short sums of outer products, and the kernels that profit from that.
//!
//! Every vector in a product is the difference of two atoms. An atom is a unit vector, the zero vector, or the
//! indicator of a set of rows. A link, a free entry of K or Q, and a multiple of 11' are then one term each, and an
//! entry of the Schur complement takes a few loads and multiplications.

use std::collections::HashMap;

use faer::linalg::matmul::matmul;
use faer::{Accum, Mat, Par};
use rayon::prelude::*;

use crate::standard::{Block, Entry};

/// The first atom minus the second. Atom n is zero, and later ones are sets.
type Vector = [u32; 2];

/// weight (a b' + b a') / 2, in the coefficient matrix at `place`.
#[derive(Clone, Copy)]
struct Term {
    place: u32,
    a: Vector,
    b: Vector,
    weight: f64,
}

pub struct Terms {
    order: usize,
    sets: Vec<Vec<usize>>,
    /// The terms of the variables and R that have few, by ascending place.
    light: Vec<Term>,
    /// Those that have so many that dense products are cheaper.
    heavy: Vec<Term>,
    constant: Vec<Term>,
}

impl Terms {
    /// R is the starting slack minus C.
    pub fn new(block: &Block, variables: usize) -> Self {
        let n = block.order;
        let mut terms = Self { order: n, sets: vec![], light: vec![], heavy: vec![], constant: vec![] };
        let mut lists: Vec<Vec<Term>> =
            block.coefficients.iter().map(|(v, entries)| terms.split(*v, entries)).collect();
        terms.constant = terms.split(variables + 1, &block.constant);

        let place = variables as u32;
        let mut residual: Vec<Term> = terms.constant.iter().map(|t| Term { place, weight: -t.weight, ..*t }).collect();
        residual.extend((0..n).map(|r| Term { place, a: terms.unit(r), b: terms.unit(r), weight: 1.0 }));
        if block.grounded > 0 {
            let ones = terms.set((0..block.grounded).collect());
            residual.push(Term { place, a: ones, b: ones, weight: -1.0 / (block.grounded + 1) as f64 });
        }
        residual.sort_by_key(|t| (t.a, t.b));
        let merge = |like: &[Term]| Term { weight: like.iter().map(|t| t.weight).sum(), ..like[0] };
        lists.push(residual.chunk_by(|s, t| (s.a, s.b) == (t.a, t.b)).map(merge).filter(|t| t.weight != 0.0).collect());

        // A pair of terms costs about as much as 100 operations inside a dense product.
        let total: usize = lists.iter().map(Vec::len).sum();
        for list in lists {
            let is_heavy = list.len() > 2 && 50 * list.len() * total > 4 * n.pow(3) + 200 * total + 20_000;
            if is_heavy { &mut terms.heavy } else { &mut terms.light }.extend(list);
        }
        terms
    }

    fn unit(&self, row: usize) -> Vector {
        [row as u32, self.order as u32]
    }

    fn set(&mut self, rows: Vec<usize>) -> Vector {
        let at = self.sets.iter().position(|set| *set == rows).unwrap_or_else(|| {
            self.sets.push(rows);
            self.sets.len() - 1
        });
        self.unit(self.order + 1 + at)
    }

    /// Writes a matrix with as few terms as its pattern suggests.
    fn split(&mut self, place: usize, entries: &[Entry]) -> Vec<Term> {
        let place = place as u32;
        let mut terms = vec![];
        let rest = self.take_constant_block(entries).map(|(a, b, weight, rest)| {
            terms.push(Term { place, a, b, weight });
            rest
        });
        let entries = rest.as_deref().unwrap_or(entries);
        let mut diagonal: HashMap<usize, f64> =
            entries.iter().filter(|e| e.row == e.column).map(|e| (e.row, e.value)).collect();
        let off: Vec<&Entry> = entries.iter().filter(|e| e.row != e.column).collect();
        match off[..] {
            [p, q] if p.column == q.column && p.value == -q.value => {
                terms.push(Term {
                    place,
                    a: [p.row as u32, q.row as u32],
                    b: self.unit(p.column),
                    weight: 2.0 * p.value,
                });
            }
            _ => terms.extend(off.iter().map(|e| {
                if diagonal.contains_key(&e.row) && diagonal.contains_key(&e.column) {
                    // As a link, which often takes the diagonal with it.
                    [e.row, e.column].iter().for_each(|r| *diagonal.entry(*r).or_default() += e.value);
                    let link = [e.row as u32, e.column as u32];
                    Term { place, a: link, b: link, weight: -e.value }
                } else {
                    Term { place, a: self.unit(e.row), b: self.unit(e.column), weight: 2.0 * e.value }
                }
            })),
        }
        let left = entries.iter().filter(|e| e.row == e.column && diagonal[&e.row] != 0.0);
        terms.extend(left.map(|e| Term { place, a: self.unit(e.row), b: self.unit(e.row), weight: diagonal[&e.row] }));
        terms
    }

    /// Finds a value that fills most of a square or rectangular block. Gives its term, and the entries that remain.
    fn take_constant_block(&mut self, entries: &[Entry]) -> Option<(Vector, Vector, f64, Vec<Entry>)> {
        const MOST_SETS: usize = 4;
        let n = self.order;
        if entries.len() < 3 * n || self.sets.len() >= MOST_SETS {
            return None;
        }
        let off = || entries.iter().filter(|e| e.row != e.column);
        let vote = |(value, lead): (f64, usize), e: &Entry| match lead {
            0 => (e.value, 1),
            _ => (value, if e.value == value { lead + 1 } else { lead - 1 }),
        };
        let value = off().fold((0.0, 0), vote).0;
        let (mut rows, mut columns) = (vec![false; n], vec![false; n]);
        off().filter(|e| e.value == value).for_each(|e| (rows[e.row], columns[e.column]) = (true, true));
        let square = (0..n).any(|r| rows[r] && columns[r]);
        if square {
            rows = (0..n).map(|r| rows[r] || columns[r]).collect();
            columns.clone_from(&rows);
        }
        let mut dense = vec![0.0; n * n];
        entries.iter().for_each(|e| dense[e.column * n + e.row] = e.value);
        let remainder = |(row, column): (usize, usize)| {
            let covered = (rows[row] && columns[column]) || (rows[column] && columns[row]);
            Entry { row, column, value: dense[column * n + row] - if covered { value } else { 0.0 } }
        };
        let upper = (0..n).flat_map(|c| (0..=c).map(move |r| (r, c)));
        let rest: Vec<Entry> = upper.map(remainder).filter(|e| e.value != 0.0).collect();
        (2 * rest.len() < entries.len()).then(|| {
            let [a, b] = [rows, columns].map(|members| self.set((0..n).filter(|&r| members[r]).collect()));
            (a, b, if square { value } else { 2.0 * value }, rest)
        })
    }

    fn all(&self) -> impl Iterator<Item = &Term> {
        self.light.iter().chain(&self.heavy).chain(&self.constant)
    }

    /// Whether a product with a combination of the terms is better done as a dense one.
    pub fn are_dense(&self) -> bool {
        60 * (self.light.len() + self.heavy.len()) > self.order * self.order
    }

    /// The rows where an atom is one.
    fn rows<'a>(&'a self, atom: u32, unit: &'a mut [usize; 1]) -> &'a [usize] {
        unit[0] = atom as usize;
        match unit[0].cmp(&self.order) {
            std::cmp::Ordering::Less => unit,
            std::cmp::Ordering::Equal => &[],
            std::cmp::Ordering::Greater => &self.sets[unit[0] - self.order - 1],
        }
    }

    /// Calls `visit(sign, rows, columns)` for the four blocks of a b'.
    fn blocks(&self, term: &Term, mut visit: impl FnMut(f64, &[usize], &[usize])) {
        for (i, j, sign) in [(0, 0, 1.0), (0, 1, -1.0), (1, 0, -1.0), (1, 1, 1.0)] {
            visit(sign, self.rows(term.a[i], &mut [0]), self.rows(term.b[j], &mut [0]));
        }
    }

    fn add_term(&self, term: &Term, factor: f64, out: &mut Mat<f64>) {
        let halves: &[Term] =
            if term.a == term.b { &[*term] } else { &[*term, Term { a: term.b, b: term.a, ..*term }] };
        let weight = factor * term.weight / halves.len() as f64;
        for half in halves {
            self.blocks(half, |sign, rows, columns| {
                for &c in columns {
                    let column = out.col_as_slice_mut(c);
                    rows.iter().for_each(|&r| column[r] += sign * weight);
                }
            });
        }
    }

    /// Adds Σ weights_i A_i.
    pub fn add_combination(&self, weights: &[f64], out: &mut Mat<f64>) {
        // Terms on the same sets are dense, so they are summed before they are written out.
        let mut wide: Vec<Term> = vec![];
        for term in self.all().filter(|term| weights[term.place as usize] != 0.0) {
            let factor = weights[term.place as usize];
            if term.a[0] as usize <= self.order {
                self.add_term(term, factor, out);
            } else if let Some(like) = wide.iter_mut().find(|other| (other.a, other.b) == (term.a, term.b)) {
                like.weight += factor * term.weight;
            } else {
                wide.push(Term { weight: factor * term.weight, ..*term });
            }
        }
        wide.iter().for_each(|term| self.add_term(term, 1.0, out));
    }

    /// <term, x> for a symmetric x.
    fn inner(&self, term: &Term, x: &Mat<f64>) -> f64 {
        let mut sum = 0.0;
        self.blocks(term, |sign, rows, columns| {
            for &c in columns {
                let column = x.col_as_slice(c);
                sum += sign * rows.iter().map(|&r| column[r]).sum::<f64>();
            }
        });
        term.weight * sum
    }

    /// Adds <A_i, x> for a symmetric x.
    pub fn add_image(&self, x: &Mat<f64>, image: &mut [f64]) {
        self.all().for_each(|term| image[term.place as usize] += self.inner(term, x));
    }

    /// A function that sets its second argument to Σ weights_i A_i times its first. C must have no weight.
    pub fn multiplier<'a>(&'a self, weights: &[f64]) -> impl FnMut(&[f64], &mut [f64]) + 'a {
        let weighted = |t: &Term| Term { weight: t.weight * weights[t.place as usize], ..*t };
        let terms = self.light.iter().chain(&self.heavy).map(weighted).filter(|t| t.weight != 0.0);
        let (squares, others): (Vec<Term>, Vec<Term>) = terms.partition(|t| t.a == t.b);
        let n = self.order;
        let [mut v, mut sum] = std::array::from_fn(|_| vec![0.0; n + 1 + self.sets.len()]);
        move |input, output| {
            v[..n].copy_from_slice(input);
            self.sets.iter().enumerate().for_each(|(at, set)| v[n + 1 + at] = set.iter().map(|&r| input[r]).sum());
            sum.fill(0.0);
            let mut add = |to: Vector, weight: f64, from: Vector| {
                let value = weight * (v[from[0] as usize] - v[from[1] as usize]);
                sum[to[0] as usize] += value;
                sum[to[1] as usize] -= value;
            };
            squares.iter().for_each(|t| add(t.a, t.weight, t.a));
            for t in &others {
                add(t.a, t.weight / 2.0, t.b);
                add(t.b, t.weight / 2.0, t.a);
            }
            output.copy_from_slice(&sum[..n]);
            self.sets.iter().enumerate().for_each(|(at, set)| set.iter().for_each(|&r| output[r] += sum[n + 1 + at]));
        }
    }

    /// Adds `factor` trace(A_i P A_j Q') to the lower triangle, for the variables and R.
    pub fn add_schur(&self, factor: f64, p: &Mat<f64>, q: &Mat<f64>, schur: &mut Mat<f64>) {
        const THREADED_PAIRS: usize = 100_000;
        let n = self.order;
        let [p_sets, q_sets] = [p, q].map(|x| self.times_sets(x));
        let starts: Vec<usize> =
            (0..=schur.ncols()).map(|c| self.light.partition_point(|t| (t.place as usize) < c)).collect();
        let fill = |products: &mut Vec<[f64; 4]>, (c, column): (usize, faer::ColMut<f64>)| {
            let Some(column) = column.try_as_col_major_mut().map(|column| column.as_slice_mut()) else { return };
            for term in &self.light[starts[c]..starts[c + 1]] {
                let ends = |x, sets, vector: Vector| vector.map(|atom| atom_column(x, sets, atom as usize));
                let lanes = [
                    ends(p, &p_sets, term.a),
                    ends(q, &q_sets, term.b),
                    ends(p, &p_sets, term.b),
                    ends(q, &q_sets, term.a),
                ];
                let lanes = lanes.map(|[plus, minus]| [&plus[..n], &minus[..n]]);
                products[..n]
                    .iter_mut()
                    .enumerate()
                    .for_each(|(r, out)| *out = lanes.map(|[plus, minus]| plus[r] - minus[r]));
                for (at, set) in self.sets.iter().enumerate() {
                    products[n + 1 + at] =
                        set.iter().fold([0.0; 4], |sum, &r| std::array::from_fn(|l| sum[l] + products[r][l]));
                }
                let along = |v: Vector| -> [f64; 4] {
                    let (plus, minus) = (products[v[0] as usize], products[v[1] as usize]);
                    std::array::from_fn(|lane| plus[lane] - minus[lane])
                };
                let weight = factor * term.weight / 4.0;
                for other in &self.light[starts[c]..] {
                    let (s, t) = (along(other.a), along(other.b));
                    column[other.place as usize] +=
                        weight * other.weight * ((s[0] * t[1] + t[0] * s[1]) + (s[2] * t[3] + t[2] * s[3]));
                }
            }
        };
        let scratch = || vec![[0.0; 4]; n + 1 + self.sets.len()];
        if self.light.len() * (self.light.len() + n) > 2 * THREADED_PAIRS {
            schur.par_col_iter_mut().enumerate().with_max_len(32).for_each_init(scratch, fill);
        } else {
            let mut products = scratch();
            schur.col_iter_mut().enumerate().for_each(|column| fill(&mut products, column));
        }
        self.add_heavy_schur(factor, p, q, schur);
    }

    fn add_heavy_schur(&self, factor: f64, p: &Mat<f64>, q: &Mat<f64>, schur: &mut Mat<f64>) {
        if self.heavy.is_empty() {
            return;
        }
        let n = self.order;
        let [mut a, mut half] = std::array::from_fn(|_| Mat::zeros(n, n));
        let mut done = 0;
        for own in self.heavy.chunk_by(|s, t| s.place == t.place) {
            a.fill(0.0);
            own.iter().for_each(|term| self.add_term(term, factor, &mut a));
            matmul(&mut half, Accum::Replace, p, &a, 1.0, Par::Seq);
            matmul(&mut a, Accum::Replace, &half, q.transpose(), 1.0, Par::Seq);
            super::semidefinite::symmetrize(&mut a);
            for other in self.light.iter().chain(&self.heavy[done..]) {
                let (i, j) = (other.place as usize, own[0].place as usize);
                schur[(i.max(j), i.min(j))] += self.inner(other, &a);
            }
            done += own.len();
        }
    }

    /// x times the zero atom and each set.
    fn times_sets(&self, x: &Mat<f64>) -> Mat<f64> {
        let mut out = Mat::zeros(self.order, 1 + self.sets.len());
        for (at, set) in self.sets.iter().enumerate() {
            set.iter().for_each(|&c| crate::dense::axpy(out.col_as_slice_mut(1 + at), 1.0, x.col_as_slice(c)));
        }
        out
    }
}

fn atom_column<'a>(x: &'a Mat<f64>, sets: &'a Mat<f64>, atom: usize) -> &'a [f64] {
    if atom < x.ncols() { x.col_as_slice(atom) } else { sets.col_as_slice(atom - x.ncols()) }
}
