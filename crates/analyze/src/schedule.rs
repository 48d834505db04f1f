//! When each operator can run, if each starts as soon as its inputs have arrived.
//!
//! An operator waits for this sweep's values through L, K and Q, for the last sweep's
//! through W, and for its own last evaluation. In the steady state a sweep then takes the
//! largest ratio, over the cycles of those waits, of a cycle's time to the sweeps that it
//! spans.
//!
//! A relay takes no time, and is computed where [`Hosts`] says. So on a link it adds no latency of its own.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BinaryHeap};

use cabra_model::flow::{self, Hosts, Message};
use cabra_model::{Parameters, Structure};

/// The time of an operator that states none, so that a period then counts evaluations.
const DEFAULT_TIME: f64 = 1.0;
/// A start must move by more than this share of the period. Otherwise rounding could make the
/// critical cycle seem slower than itself.
const NOISE: f64 = 1e-10;
/// A look for cycles visits every operator. It is made after a pass only if that is at most this many
/// visits more than the passes have made since the last look, which keeps the search near linear.
const SPARE_VISITS: usize = 1_000;
/// Most searches for the critical cycle end within this many rounds, and need no bisection.
const PLAIN_ROUNDS: usize = 3;

/// Operator `to` cannot start until operator `from` has finished and its value has arrived.
struct Wait {
    from: usize,
    to: usize,
    /// The time from the start of the one to the earliest start of the other.
    delay: f64,
    /// Whether the value is needed only in the sweep after the one that computes it.
    is_for_next_sweep: bool,
}

/// The timing of the iteration. Operators are numbered resolvents first, then forward steps, and then
/// the replicas of relays.
pub struct Schedule {
    /// The steady-state time of one sweep.
    pub period: f64,
    /// The operators on a cycle that sets the period, without the relays.
    pub critical: Vec<usize>,
    /// How many sweeps that cycle spans.
    pub spans: usize,
    /// Groups that may run in parallel within a sweep, each after those before it. Relays are
    /// in none.
    pub stages: Vec<Vec<usize>>,
    /// Each operator's time.
    pub times: Vec<f64>,
    /// The waits, in the order of evaluation of the operators that wait.
    waits: Vec<Wait>,
}

impl Schedule {
    /// An operator without a `time` takes 1, and a link without a latency takes `latency`.
    pub fn new(parameters: &Parameters, latency: f64) -> Self {
        Self::with_calls(parameters, latency, &[])
    }

    /// As `new`, for operators that are called so many times in each sweep, or else once.
    pub fn with_calls(parameters: &Parameters, latency: f64, calls: &[f64]) -> Self {
        let structure = parameters.structure();
        let messages = flow::messages(parameters);
        let hosts = Hosts::new(structure, &messages);
        let mut times = operator_times(structure);
        for (time, calls) in times.iter_mut().zip(calls) {
            *time *= calls;
        }
        let mut rank = vec![0; times.len()];
        for (at, operator) in flow::evaluation_order(parameters).into_iter().enumerate() {
            rank[operator] = at;
        }
        let operators = times.len();
        let is_relay = |at: usize| at >= operators || flow::is_relay(structure, at);
        let mut replicas = BTreeMap::new();
        for relay in (0..operators).filter(|&at| hosts.replica_of[at].is_some()) {
            replicas.insert(relay, times.len());
            times.push(0.0);
            rank.push(rank[relay]);
        }
        let mut waits = waits(structure, &messages, &hosts, &replicas, &times, latency);
        waits.sort_by_key(|wait| rank[wait.to]);

        // The search starts from the cycle in which the first operator waits for itself.
        let first = (0..operators).find(|&at| !is_relay(at)).unwrap_or(0);
        let mut schedule = Self {
            period: times[first],
            critical: vec![first],
            spans: 1,
            stages: stages(&waits, times.len(), is_relay),
            times,
            waits,
        };
        schedule.find_critical_cycle();
        // Relays that wait only for each other have no replicas, and are then what there is to show.
        if !schedule.critical.iter().all(|&at| is_relay(at)) {
            schedule.critical.retain(|&at| !is_relay(at));
        }

        // The cycle is listed from the operator that is evaluated first.
        let critical = &mut schedule.critical;
        let first = (0..critical.len()).min_by_key(|&at| rank[critical[at]]);
        critical.rotate_left(first.unwrap_or(0));
        schedule
    }

    /// Replaces the critical cycle by a slower one, until there is none.
    ///
    /// Each may be only a little slower than the last. So later rounds also try a period between
    /// the present one and an upper bound, which halves the logarithm of their ratio.
    fn find_critical_cycle(&mut self) {
        let mut outgoing = vec![vec![]; self.times.len()];
        for (at, wait) in self.waits.iter().enumerate() {
            outgoing[wait.from].push(at);
        }
        let mut upper_bound: f64 = self.waits.iter().map(|wait| wait.delay).sum();
        let mut rounds = 0;
        while self.adopt_cycle_slower_than(self.period, &outgoing) {
            rounds += 1;
            let middle = self.period.sqrt() * upper_bound.sqrt();
            if rounds > PLAIN_ROUNDS && !self.adopt_cycle_slower_than(middle, &outgoing) {
                upper_bound = middle;
            }
        }
    }

    /// Makes a cycle whose ratio exceeds `period` the critical one, and says whether there is one.
    fn adopt_cycle_slower_than(&mut self, period: f64, outgoing: &[Vec<usize>]) -> bool {
        let found = self.slower_cycle(period, outgoing);
        let Some(cycle) = found.filter(|cycle| ratio(cycle) > self.period) else {
            return false;
        };
        let operators = cycle.iter().map(|wait| wait.from).collect();
        (self.period, self.spans, self.critical) = (ratio(&cycle), spans(&cycle), operators);
        true
    }

    /// The waits of a cycle whose ratio exceeds `period`, by Bellman and Ford's search for a
    /// positive cycle.
    ///
    /// It looks for start times that could repeat with this period, by putting off each operator
    /// until its inputs have arrived. Either the starts settle, or the waits that put them off come
    /// to form a cycle, which then needs a longer period.
    ///
    /// A pass visits only the waits for an operator whose start has moved. It skips those whose
    /// start is outdated, in that a cause of it has moved since (Tarjan's subtree disassembly).
    /// `outgoing` has the positions of the waits for each operator.
    fn slower_cycle(&self, period: f64, outgoing: &[Vec<usize>]) -> Option<Vec<&Wait>> {
        let count = self.times.len();
        let noise = NOISE * period;
        let mut start = vec![0.0; count];
        let mut causes: Vec<Option<&Wait>> = vec![None; count];
        let mut is_outdated = vec![false; count];
        let mut agenda = Agenda::of_all(self.waits.len());
        let mut visits = 0;
        loop {
            while let Some(at) = agenda.next_in_pass() {
                visits += 1;
                let wait = &self.waits[at];
                if is_outdated[wait.from] {
                    continue;
                }
                let mut earliest = start[wait.from] + wait.delay;
                if wait.is_for_next_sweep {
                    earliest -= period;
                }
                let renews = is_outdated[wait.to] && is_cause(wait, &causes);
                if renews || earliest > start[wait.to] + noise {
                    start[wait.to] = earliest;
                    causes[wait.to] = Some(wait);
                    self.outdate_effects(wait.to, outgoing, &causes, &mut is_outdated);
                    is_outdated[wait.to] = false;
                    agenda.add(&outgoing[wait.to], at);
                }
            }
            let has_settled = !agenda.begin_pass();
            if has_settled || visits + SPARE_VISITS >= count {
                visits = 0;
                let cycle = slowest_cycle(&causes);
                if has_settled || cycle.is_some() {
                    return cycle;
                }
            }
        }
    }

    /// Marks every operator whose start was put off by that of `moved`, directly or through others.
    fn outdate_effects(
        &self,
        moved: usize,
        outgoing: &[Vec<usize>],
        causes: &[Option<&Wait>],
        is_outdated: &mut [bool],
    ) {
        let mut senders = vec![moved];
        while let Some(sender) = senders.pop() {
            for wait in outgoing[sender].iter().map(|&at| &self.waits[at]) {
                if is_cause(wait, causes) && !std::mem::replace(&mut is_outdated[wait.to], true) {
                    senders.push(wait.to);
                }
            }
        }
    }

    /// Each operator's start in each of the first sweeps.
    pub fn starts(&self, sweeps: usize) -> Vec<Vec<f64>> {
        let mut all: Vec<Vec<f64>> = vec![];
        for _ in 0..sweeps {
            let mut start = vec![0.0f64; self.times.len()];
            for wait in &self.waits {
                let sender_start = if !wait.is_for_next_sweep {
                    start[wait.from]
                } else if let Some(last) = all.last() {
                    last[wait.from]
                } else {
                    // The first sweep has no earlier one to wait for.
                    continue;
                };
                start[wait.to] = start[wait.to].max(sender_start + wait.delay);
            }
            all.push(start);
        }
        all
    }
}

/// The positions of the waits that are still to be visited. Each pass takes them in order.
struct Agenda {
    this_pass: BinaryHeap<Reverse<usize>>,
    next_pass: Vec<Reverse<usize>>,
    is_listed: Vec<bool>,
}

impl Agenda {
    fn of_all(waits: usize) -> Self {
        Self {
            this_pass: (0..waits).map(Reverse).collect(),
            next_pass: vec![],
            is_listed: vec![true; waits],
        }
    }

    fn next_in_pass(&mut self) -> Option<usize> {
        let Reverse(at) = self.this_pass.pop()?;
        self.is_listed[at] = false;
        Some(at)
    }

    /// Adds these waits, while the pass is at position `current`.
    fn add(&mut self, waits: &[usize], current: usize) {
        for &at in waits {
            if std::mem::replace(&mut self.is_listed[at], true) {
                continue;
            }
            if at > current {
                self.this_pass.push(Reverse(at));
            } else {
                self.next_pass.push(Reverse(at));
            }
        }
    }

    /// Begins the next pass, and says whether it has any wait to visit.
    fn begin_pass(&mut self) -> bool {
        self.this_pass.extend(self.next_pass.drain(..));
        !self.this_pass.is_empty()
    }
}

/// Whether this is the wait that last put off the operator that waits.
fn is_cause(wait: &Wait, causes: &[Option<&Wait>]) -> bool {
    causes[wait.to].is_some_and(|cause| cause.from == wait.from)
}

/// The sweeps that a cycle spans.
fn spans(cycle: &[&Wait]) -> usize {
    cycle.iter().filter(|wait| wait.is_for_next_sweep).count()
}

/// The time that a cycle needs for each sweep.
fn ratio(cycle: &[&Wait]) -> f64 {
    cycle.iter().map(|wait| wait.delay).sum::<f64>() / spans(cycle) as f64
}

/// The time of each resolvent, and then of each forward step.
fn operator_times(structure: &Structure) -> Vec<f64> {
    let resolvents = structure.resolvents().iter();
    let resolvents = resolvents.map(|a| if a.is_relay { Some(0.0) } else { a.time });
    let forwards = structure.forwards().iter().map(|b| b.time);
    let stated = resolvents.chain(forwards);
    stated.map(|time| time.unwrap_or(DEFAULT_TIME)).collect()
}

/// One wait for each pair of operators of which the first sends to the second, and one for each
/// operator's own last evaluation. `replicas` has the number of each relay's replica.
fn waits(
    structure: &Structure,
    messages: &[Message],
    hosts: &Hosts,
    replicas: &BTreeMap<usize, usize>,
    times: &[f64],
    latency: f64,
) -> Vec<Wait> {
    let on = |operator: usize, place: usize| match place == hosts.of[operator] {
        true => operator,
        false => replicas[&operator],
    };
    let mut pairs: BTreeMap<(usize, usize), Wait> = BTreeMap::new();
    let mut add = |from: usize, to: usize, travel: f64, is_urgent: bool| {
        let wait = pairs.entry((from, to)).or_insert(Wait {
            from,
            to,
            delay: times[from] + travel,
            is_for_next_sweep: true,
        });
        // A pair is urgent if any of its messages is needed within the same sweep.
        wait.is_for_next_sweep &= !is_urgent;
    };
    for operator in 0..times.len() {
        add(operator, operator, 0.0, false);
    }
    for message in messages {
        for (a, b) in hosts.routes(message) {
            let travel = travel_time(structure, a, b, latency);
            add(
                on(message.from, a),
                on(message.to, b),
                travel,
                message.urgent,
            );
        }
    }
    pairs.into_values().collect()
}

/// The time that a message takes from host `a` to host `b`.
fn travel_time(structure: &Structure, a: usize, b: usize, default: f64) -> f64 {
    if a == b {
        return 0.0;
    }
    // The hosts after the network's nodes stand for operators that have no node.
    match structure.network() {
        Some(network) if a.max(b) < network.ids().len() => network.latency(a, b).unwrap_or(default),
        _ => default,
    }
}

/// Groups the operators by the longest chain of others that leads to each within one sweep. Relays
/// do not count. The waits, among so many operators and replicas, must be in the order of evaluation.
fn stages(waits: &[Wait], count: usize, is_relay: impl Fn(usize) -> bool) -> Vec<Vec<usize>> {
    let mut depth = vec![0; count];
    for wait in waits.iter().filter(|wait| !wait.is_for_next_sweep) {
        let after_sender = depth[wait.from] + usize::from(!is_relay(wait.from));
        depth[wait.to] = depth[wait.to].max(after_sender);
    }
    let mut stages = vec![];
    for operator in (0..count).filter(|&at| !is_relay(at)) {
        let stage = depth[operator];
        stages.resize(stages.len().max(stage + 1), vec![]);
        stages[stage].push(operator);
    }
    stages
}

/// The first of the slowest cycles in `causes`, which holds the wait that last put off each operator.
fn slowest_cycle<'a>(causes: &[Option<&'a Wait>]) -> Option<Vec<&'a Wait>> {
    let mut cycles = vec![];
    // A walk back from each origin marks what it passes. It has gone round a cycle if it meets its
    // own mark, and can find nothing new beyond an earlier walk's.
    let mut marks = vec![None; causes.len()];
    for origin in 0..causes.len() {
        let mut next = Some(origin);
        while let Some(operator) = next {
            match marks[operator] {
                Some(mark) if mark == origin => {
                    let cycle = cycle_through(operator, causes);
                    cycles.push((ratio(&cycle), cycle));
                    break;
                }
                Some(_) => break,
                None => marks[operator] = Some(origin),
            }
            next = causes[operator].map(|wait| wait.from);
        }
    }
    let slowest = cycles.into_iter().min_by(|a, b| b.0.total_cmp(&a.0));
    slowest.map(|(_, cycle)| cycle)
}

/// The waits that lead from an operator on a cycle of causes back to it, in the order of time.
fn cycle_through<'a>(first: usize, causes: &[Option<&'a Wait>]) -> Vec<&'a Wait> {
    let mut cycle = vec![];
    let mut operator = first;
    while let Some(wait) = causes[operator] {
        cycle.push(wait);
        operator = wait.from;
        if operator == first {
            break;
        }
    }
    cycle.reverse();
    cycle
}
