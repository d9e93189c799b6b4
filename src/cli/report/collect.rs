//! The `tracing` layer that gathers what a report shows. The compiler's passes know nothing about it.

use std::collections::{BTreeMap, HashMap};
use std::fmt;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use serde_json::{Map, Value};
use tracing::field::{Field, Visit};
use tracing::span::{Attributes, Id};
use tracing::{Event, Metadata, Subscriber};
use tracing_subscriber::filter::DynFilterFn;
use tracing_subscriber::layer::{Context, Layer};
use tracing_subscriber::registry::LookupSpan;

/// Bounds the IR text, and the e-graph nodes, that a page is made from.
const MAX_IR_BYTES: usize = 24 << 20;
const MAX_NODES: usize = 40_000;

#[derive(Clone, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Place {
    pub line: u64,
    pub column: u64,
    pub routine: String,
    pub pass: String,
}

pub struct Remark {
    pub place: Place,
    pub applied: bool,
    pub message: String,
    /// How often it was made, as in each copy of an unrolled loop.
    pub count: u64,
    pub rewrite: Option<Rewrite>,
}

pub struct Rewrite {
    pub before: String,
    pub after: String,
    pub rules: Vec<String>,
    pub saving: f64,
    /// The fields of each node's event.
    pub nodes: Vec<Value>,
}

/// The e-graphs of one function.
#[derive(Default)]
pub struct Graphs {
    /// The operations, nodes and classes of the largest.
    pub largest: [u64; 3],
    /// How often saturation stopped for each reason.
    pub stops: BTreeMap<String, u64>,
}

/// A function as a pass left it.
pub struct Snapshot {
    pub pass: String,
    pub function: String,
    pub text: String,
}

#[derive(Default)]
pub struct Collected {
    pub remarks: Vec<Remark>,
    pub graphs: BTreeMap<String, Graphs>,
    pub snapshots: Vec<Snapshot>,
    /// The runs and the time of each pass, and the time of each stage.
    pub passes: BTreeMap<String, (u64, Duration)>,
    pub stages: Vec<(&'static str, Duration)>,
    /// The index of each distinct remark.
    known: HashMap<(Place, String), usize>,
    /// Whether the nodes that follow belong to the last remark.
    wants_nodes: bool,
    ir_bytes: usize,
    nodes: usize,
}

impl Collected {
    /// Whether some passes' IR is missing.
    pub fn is_cut_short(&self) -> bool {
        self.ir_bytes >= MAX_IR_BYTES
    }

    fn remark(&mut self, fields: &Fields) {
        let line = fields.number("line");
        let column = fields.number("column");
        let place = Place {
            line,
            column,
            routine: fields.text("routine"),
            pass: fields.text("pass"),
        };
        let message = fields.text("message");
        let next = self.remarks.len();
        let index = *self
            .known
            .entry((place.clone(), message.clone()))
            .or_insert(next);
        self.wants_nodes = index == next;
        if index == next {
            let rewrite = fields
                .0
                .get("saving")
                .and_then(Value::as_f64)
                .map(|saving| Rewrite {
                    before: fields.text("before"),
                    after: fields.text("after"),
                    rules: fields
                        .text("rules")
                        .split_whitespace()
                        .map(str::to_owned)
                        .collect(),
                    saving: (saving * 100.0).round() / 100.0,
                    nodes: Vec::new(),
                });
            self.remarks.push(Remark {
                place,
                applied: fields.0["applied"] == true,
                message,
                count: 0,
                rewrite,
            });
        }
        self.remarks[index].count += 1;
    }
}

#[derive(Clone, Default)]
pub struct Collector(Arc<Mutex<Collected>>);

impl Collector {
    /// Only a page shows the IR and the graphs, which are costly to record.
    pub fn layer<S: Subscriber + for<'a> LookupSpan<'a>>(
        &self,
        for_page: bool,
    ) -> impl Layer<S> + use<S> {
        let this = self.clone();
        self.clone().with_filter(DynFilterFn::new(
            move |metadata: &Metadata, _: &Context<S>| match metadata.target() {
                "mxc::ir" => for_page && !this.lock().is_cut_short(),
                "mxc::enode" => for_page && this.lock().nodes < MAX_NODES,
                "mxc::remark" | "mxc::egraph" => true,
                _ => metadata.is_span(),
            },
        ))
    }

    pub fn take(&self) -> Collected {
        std::mem::take(&mut self.lock())
    }

    fn lock(&self) -> MutexGuard<'_, Collected> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// When a span began, and its pass if it is one.
struct Started(Instant, Option<String>);

impl<S: Subscriber + for<'a> LookupSpan<'a>> Layer<S> for Collector {
    fn on_new_span(&self, attributes: &Attributes, id: &Id, context: Context<S>) {
        let mut fields = Fields::default();
        attributes.record(&mut fields);
        let pass = (attributes.metadata().name() == "pass").then(|| fields.text("name"));
        if let Some(span) = context.span(id) {
            span.extensions_mut().insert(Started(Instant::now(), pass));
        }
    }

    fn on_close(&self, id: Id, context: Context<S>) {
        let Some(span) = context.span(&id) else {
            return;
        };
        match span.extensions().get::<Started>() {
            Some(Started(start, Some(pass))) => {
                let mut collected = self.lock();
                let (runs, time) = collected.passes.entry(pass.clone()).or_default();
                *runs += 1;
                *time += start.elapsed();
            }
            Some(Started(start, None)) if span.parent().is_none() => {
                self.lock().stages.push((span.name(), start.elapsed()));
            }
            _ => {}
        }
    }

    fn on_event(&self, event: &Event, _: Context<S>) {
        let mut fields = Fields::default();
        let mut collected = self.lock();
        event.record(&mut fields);
        match event.metadata().target() {
            "mxc::remark" => collected.remark(&fields),
            "mxc::enode" if collected.wants_nodes => {
                collected.nodes += 1;
                if let Some(remark) = collected.remarks.last_mut()
                    && let Some(rewrite) = &mut remark.rewrite
                {
                    rewrite.nodes.push(fields.0.into());
                }
            }
            "mxc::egraph" => {
                let graphs = collected.graphs.entry(fields.text("function")).or_default();
                let size = ["operations", "nodes", "classes"].map(|name| fields.number(name));
                graphs.largest = std::cmp::max_by_key(graphs.largest, size, |size| size[1]);
                *graphs.stops.entry(fields.text("stop")).or_default() += 1;
            }
            "mxc::ir" => {
                let pass = fields.text("pass");
                let function = fields.text("function");
                let text = fields.text("text");
                collected.ir_bytes += text.len();
                collected.snapshots.push(Snapshot {
                    pass,
                    function,
                    text,
                });
            }
            _ => {}
        }
    }
}

#[derive(Default)]
struct Fields(Map<String, Value>);

impl Fields {
    fn text(&self, name: &str) -> String {
        self.0
            .get(name)
            .and_then(Value::as_str)
            .unwrap_or_default()
            .to_owned()
    }

    fn number(&self, name: &str) -> u64 {
        self.0.get(name).and_then(Value::as_u64).unwrap_or_default()
    }

    fn put(&mut self, field: &Field, value: impl Into<Value>) {
        self.0.insert(field.name().to_owned(), value.into());
    }
}

impl Visit for Fields {
    fn record_debug(&mut self, field: &Field, value: &dyn fmt::Debug) {
        self.put(field, format!("{value:?}"));
    }

    fn record_str(&mut self, field: &Field, value: &str) {
        self.put(field, value);
    }

    fn record_u64(&mut self, field: &Field, value: u64) {
        self.put(field, value);
    }

    fn record_f64(&mut self, field: &Field, value: f64) {
        self.put(field, value);
    }

    fn record_bool(&mut self, field: &Field, value: bool) {
        self.put(field, value);
    }
}
