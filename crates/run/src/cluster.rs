//! One process's part in a run that is spread over several.
//!
//! A process evaluates only the operators that it hosts. It sends an output to each process that
//! reads it, in the order of evaluation. A transport keeps that order, so a message needs no label.

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::ops::Range;

use cabra_model::{Result, Wiring};

use crate::layout::Layout;

/// How the processes' numbers become one.
#[derive(Clone, Copy)]
pub enum Reduction {
    /// Their sum.
    Sum,
    /// The largest.
    Max,
}

/// Carries numbers between processes, which it knows by their ranks.
pub trait Transport {
    /// Is called first, with every pair of ranks that exchange outputs.
    fn connect(&mut self, links: &[(usize, usize)]) -> Result<()>;
    /// Starts to send, and does not wait for the receiver.
    fn send(&mut self, rank: usize, values: &[f64]) -> Result<()>;
    /// Waits for the next message from `rank`.
    fn receive(&mut self, rank: usize, values: &mut [f64]) -> Result<()>;
    /// Waits until all that was sent has left.
    fn flush(&mut self) -> Result<()>;
    /// Combines each entry over all processes, so that all have the same result to the bit.
    fn reduce(&mut self, how: Reduction, values: &mut [f64]) -> Result<()>;
}

/// Where the operators of a run are.
pub struct Cluster<'a> {
    /// This process.
    pub rank: usize,
    /// Each operator's process, in the problem's order.
    pub rank_of: &'a [usize],
    /// The residual makes all processes wait, so it is measured only once in this many sweeps.
    pub check_every: usize,
    /// The way to the other processes.
    pub transport: &'a mut (dyn Transport + 'static),
}

/// One copy, on its way to or from another process.
struct Message {
    rank: usize,
    span: Range<usize>,
}

/// What this process sends and receives in each sweep.
pub struct Exchange<'a> {
    transport: &'a mut (dyn Transport + 'static),
    /// For each hosted operator, what it sends. The spans are within its own output.
    sent_by: BTreeMap<usize, Vec<Message>>,
    /// What is received before each hosted operator runs, and under `None` after the last.
    received_before: BTreeMap<Option<usize>, Vec<Message>>,
}

impl<'a> Exchange<'a> {
    /// Plans the messages, and takes the operators of other processes out of the wiring's order.
    pub fn new(cluster: Cluster<'a>, wiring: &mut Wiring, layout: &Layout) -> Result<Self> {
        let copies = &layout.copies;
        let rank_of = |copy: usize| cluster.rank_of[copies.operator_of[copy]];
        let mut readers = vec![BTreeSet::new(); copies.count()];
        for copy in 0..copies.count() {
            let senders = wiring.inputs_of(copy).0.iter();
            for &sender in senders.chain(wiring.updates_of(copy).0) {
                if rank_of(sender) != rank_of(copy) {
                    readers[sender].insert(rank_of(copy));
                }
            }
        }

        let mut links = BTreeSet::new();
        let mut sent_by: BTreeMap<usize, Vec<Message>> = BTreeMap::new();
        let mut expected: BTreeMap<usize, VecDeque<usize>> = BTreeMap::new();
        for &operator in &wiring.order {
            let first = layout.span_of(operator).start;
            for copy in copies.of(operator) {
                let span = layout.span(copy).start - first..layout.span(copy).end - first;
                for &rank in &readers[copy] {
                    links.insert((rank_of(copy), rank));
                    if rank_of(copy) == cluster.rank {
                        let span = span.clone();
                        let messages = sent_by.entry(operator).or_default();
                        messages.push(Message { rank, span });
                    } else if rank == cluster.rank {
                        expected.entry(rank_of(copy)).or_default().push_back(copy);
                    }
                }
            }
        }

        wiring
            .order
            .retain(|&operator| cluster.rank_of[operator] == cluster.rank);
        let received_before = receipts(expected, wiring, layout, rank_of);
        cluster.transport.connect(&Vec::from_iter(links))?;
        Ok(Self {
            transport: cluster.transport,
            sent_by,
            received_before,
        })
    }

    pub fn send(&mut self, operator: usize, output: &[f64]) -> Result<()> {
        for Message { rank, span } in self.sent_by.get(&operator).into_iter().flatten() {
            self.transport.send(*rank, &output[span.clone()])?;
        }
        Ok(())
    }

    /// As [`Operators::receive`](crate::sweep::Operators::receive).
    pub fn receive(&mut self, reader: Option<usize>, outputs: &mut [f64]) -> Result<()> {
        for Message { rank, span } in self.received_before.get(&reader).into_iter().flatten() {
            self.transport.receive(*rank, &mut outputs[span.clone()])?;
        }
        match reader {
            Some(_) => Ok(()),
            None => self.transport.flush(),
        }
    }

    pub fn reduce(&mut self, how: Reduction, values: &mut [f64]) -> Result<()> {
        self.transport.reduce(how, values)
    }
}

/// When each expected copy is received: as late as can be, but in the order of its sender.
fn receipts(
    mut expected: BTreeMap<usize, VecDeque<usize>>,
    wiring: &Wiring,
    layout: &Layout,
    rank_of: impl Fn(usize) -> usize,
) -> BTreeMap<Option<usize>, Vec<Message>> {
    let message = |copy: usize| Message {
        rank: rank_of(copy),
        span: layout.span(copy),
    };
    let mut has_arrived = vec![false; layout.copies.count()];
    let mut before: BTreeMap<Option<usize>, Vec<Message>> = BTreeMap::new();
    for &operator in &wiring.order {
        let own = layout.copies.of(operator);
        for &needed in own.flat_map(|copy| wiring.inputs_of(copy).0) {
            while !has_arrived[needed]
                && let Some(queue) = expected.get_mut(&rank_of(needed))
                && let Some(next) = queue.pop_front()
            {
                has_arrived[next] = true;
                let messages = before.entry(Some(operator)).or_default();
                messages.push(message(next));
            }
        }
    }
    let rest = expected.into_values().flatten();
    before.insert(None, rest.map(message).collect());
    before
}
