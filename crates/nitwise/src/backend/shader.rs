//! Generates WGSL from Ops. [`Value`] implements [`Real`] by emitting a line of source for each
//! operation, so running a colour formula on it writes that formula out.

use std::cell::RefCell;
use std::fmt::Write;
use std::ops::{Add, Div, Mul, Sub};

use nitwise_color::{Lift, Pixels, Real, pq};

use crate::Transfer;
use crate::lut::{Entry, Lookup};
use crate::plan::Op;

/// WGSL functions, and the data that they read.
#[derive(Debug, Default)]
pub(crate) struct Code {
    pub(crate) text: String,
    /// The values of the `parameters` uniform. With `None`, every number is a literal in the text.
    pub(crate) parameters: Option<Vec<f32>>,
    /// Where each look-up table starts in `table`, and the address that it is known by.
    tables: Vec<(usize, *const Entry)>,
    table_length: usize,
    /// Whether the current Op has only constants, which are then written as literals.
    is_fixed: bool,
    values: u32,
}

/// A float as WGSL spells it.
pub(crate) fn literal(value: f64) -> String {
    format!("{:?}f", value as f32)
}

impl Code {
    /// Code that reads every variable number from a uniform, so that a new scene compiles nothing.
    #[cfg(feature = "gpu")]
    pub(crate) fn with_parameters() -> Code {
        Code { parameters: Some(Vec::new()), ..Code::default() }
    }

    /// Writes `ops` as a function from one `vec3f` to another. Tables are read from `table`, which
    /// holds those of [`entries`] end to end.
    pub(crate) fn function(&mut self, name: &str, ops: &[Op]) {
        _ = writeln!(self.text, "fn {name}(colour: vec3f) -> vec3f {{");
        let code = RefCell::new(std::mem::take(self));
        let mut pixel =
            Pixel(["r", "g", "b"].map(|channel| Value::new(&code, format!("colour.{channel}"))));
        for op in ops {
            let mut writer = code.borrow_mut();
            writer.is_fixed = matches!(op, Op::Decode(_) | Op::Encode(_));
            if writer.parameters.is_none() {
                op.to_string().lines().for_each(|line| _ = writeln!(writer.text, "    // {line}"));
            }
            drop(writer);
            match op {
                Op::Decode(Transfer::Pq) => pixel.transform(|rgb| rgb.map(pq::fitted_eotf)),
                Op::Reshape(curves) => Op::Reshape(curves.padded().into()).apply(&mut pixel),
                _ => op.apply(&mut pixel),
            }
        }
        let [r, g, b] = pixel.0.map(|value| value.name());
        *self = code.take();
        _ = writeln!(self.text, "    return vec3f({r}, {g}, {b});\n}}\n");
    }
}

/// The tables that `ops` read, in the order that they read them.
pub(crate) fn entries(ops: &[Op]) -> impl Iterator<Item = &Entry> {
    let luts =
        ops.iter().filter_map(|op| if let Op::Lut { lut, .. } = op { Some(lut) } else { None });
    luts.flat_map(|lut| lut.curves.iter().chain(&lut.cube)).flat_map(|table| &table.entries)
}

#[derive(Clone, Copy)]
struct Value<'a> {
    code: &'a RefCell<Code>,
    operand: Operand,
}

#[derive(Clone, Copy)]
enum Operand {
    Named(u32),
    Parameter(usize),
    Literal(f64),
}

impl<'a> Value<'a> {
    fn new(code: &'a RefCell<Code>, expression: String) -> Value<'a> {
        let mut writer = code.borrow_mut();
        let index = writer.values;
        writer.values += 1;
        _ = writeln!(writer.text, "    let v{index} = {expression};");
        Value { code, operand: Operand::Named(index) }
    }

    fn name(self) -> String {
        match self.operand {
            Operand::Named(index) => format!("v{index}"),
            Operand::Parameter(index) => {
                format!("uniforms.parameters[{}][{}]", index / 4, index % 4)
            }
            Operand::Literal(value) => literal(value),
        }
    }

    fn call(self, function: &str, others: &[Value<'a>]) -> Value<'a> {
        let arguments: Vec<_> = [self].iter().chain(others).map(|value| value.name()).collect();
        Value::new(self.code, format!("{function}({})", arguments.join(", ")))
    }
}

impl Lift<f64> for Value<'_> {
    fn lift(self, value: f64) -> Self {
        let operand = match &mut *self.code.borrow_mut() {
            Code { parameters: Some(parameters), is_fixed: false, .. } => {
                parameters.push(value as f32);
                Operand::Parameter(parameters.len() - 1)
            }
            _ => Operand::Literal(value),
        };
        Value { operand, ..self }
    }
}

impl Lift<Self> for Value<'_> {
    fn lift(self, value: Self) -> Self {
        value
    }
}

macro_rules! operators {
    ($($operator:ident $method:ident $symbol:literal),*) => {$(
        impl<T> $operator<T> for Value<'_> where Self: Lift<T> {
            type Output = Self;

            fn $method(self, other: T) -> Self {
                Value::new(self.code, format!("{} {} {}", self.name(), $symbol, self.lift(other).name()))
            }
        }
    )*};
}
operators!(Add add "+", Sub sub "-", Mul mul "*", Div div "/");

impl Real for Value<'_> {
    // Left for the compiler to fuse: WGSL's fma is emulated where the hardware has none.
    fn mul_add<A, B>(self, factor: A, term: B) -> Self
    where
        Self: Lift<A> + Lift<B>,
    {
        let [a, b, c] = [self, self.lift(factor), self.lift(term)].map(Value::name);
        Value::new(self.code, format!("{a} * {b} + {c}"))
    }

    fn min<T>(self, other: T) -> Self
    where
        Self: Lift<T>,
    {
        self.call("min", &[self.lift(other)])
    }

    fn max<T>(self, other: T) -> Self
    where
        Self: Lift<T>,
    {
        self.call("max", &[self.lift(other)])
    }

    fn if_at_most<T>(self, edge: T, then: Self, otherwise: Self) -> Self
    where
        Self: Lift<T>,
    {
        let [value, edge, then, otherwise] =
            [self, self.lift(edge), then, otherwise].map(Value::name);
        Value::new(self.code, format!("select({otherwise}, {then}, {value} <= {edge})"))
    }

    fn sqrt(self) -> Self {
        self.call("sqrt", &[])
    }

    fn log2(self) -> Self {
        self.call("log2", &[])
    }

    fn exp2(self) -> Self {
        self.call("exp2", &[])
    }
}

impl Lookup for Value<'_> {
    fn floor(self) -> Self {
        self.call("floor", &[])
    }

    fn fetch(self, entries: &[Entry]) -> [Self; 3] {
        let mut code = self.code.borrow_mut();
        let known = code.tables.iter().find(|(_, address)| *address == entries.as_ptr());
        let start = known.map(|(start, _)| *start).unwrap_or_else(|| {
            let start = code.table_length;
            code.tables.push((start, entries.as_ptr()));
            code.table_length += entries.len();
            start
        });
        drop(code);
        let entry = Value::new(self.code, format!("table[{start}u + u32({})]", self.name())).name();
        ["x", "y", "z"].map(|part| Value::new(self.code, format!("{entry}.{part}")))
    }
}

struct Pixel<'a>([Value<'a>; 3]);

impl<'a> Pixels for Pixel<'a> {
    type Real = Value<'a>;

    fn transform(&mut self, formula: impl Fn([Value<'a>; 3]) -> [Value<'a>; 3]) {
        self.0 = formula(self.0);
    }
}
