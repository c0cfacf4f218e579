//! Formulas in one variable, evaluated with exact first and second derivatives.

use crate::error::{quoted, suggestion};
use crate::limits;
use crate::math::jet::Jet;
use crate::math::roots::bisect;

/// A formula in postfix order, so that evaluating it needs no recursion.
#[derive(Clone, Debug)]
pub struct Formula {
    steps: Vec<Step>,
    /// The steps that give an argument to a function that can make a brief pulse of it.
    sharpened: Vec<usize>,
    /// The first function in it that jumps, if any.
    pub jumps: Option<&'static str>,
}

#[derive(Clone, Copy, Debug)]
enum Step {
    Number(f64),
    Variable,
    One(Unary),
    Two(Binary),
}

/// A function with its first two derivatives.
type Unary = fn(f64) -> [f64; 3];
type Binary = fn(Jet, Jet) -> Jet;

const FUNCTIONS: &[(&str, Step)] = &[
    ("sin", Step::One(|x| [x.sin(), x.cos(), -x.sin()])),
    ("cos", Step::One(|x| [x.cos(), -x.sin(), -x.cos()])),
    ("tan", Step::One(|x| [x.tan(), x.cos().powi(-2), 2.0 * x.tan() * x.cos().powi(-2)])),
    ("asin", Step::One(|x| [x.asin(), (1.0 - x * x).powf(-0.5), x * (1.0 - x * x).powf(-1.5)])),
    ("acos", Step::One(|x| [x.acos(), -(1.0 - x * x).powf(-0.5), -x * (1.0 - x * x).powf(-1.5)])),
    ("atan", Step::One(|x| [x.atan(), 1.0 / (1.0 + x * x), -2.0 * x / (1.0 + x * x).powi(2)])),
    ("sinh", Step::One(|x| [x.sinh(), x.cosh(), x.sinh()])),
    ("cosh", Step::One(|x| [x.cosh(), x.sinh(), x.cosh()])),
    ("tanh", Step::One(|x| [x.tanh(), x.cosh().powi(-2), -2.0 * x.tanh() * x.cosh().powi(-2)])),
    ("exp", Step::One(|x| [x.exp(); 3])),
    ("log", Step::One(logarithm)),
    ("ln", Step::One(logarithm)),
    ("log10", Step::One(|x| logarithm(x).map(|y| y / std::f64::consts::LN_10))),
    ("sqrt", Step::One(|x| [x.sqrt(), 0.5 / x.sqrt(), -0.25 / (x * x.sqrt())])),
    ("abs", Step::One(|x| [x.abs(), sign(x), 0.0])),
    ("pow", Step::Two(Jet::pow)),
    ("min", Step::Two(|a, b| if a.value <= b.value || a.value.is_nan() { a } else { b })),
    ("max", Step::Two(|a, b| if a.value >= b.value || a.value.is_nan() { a } else { b })),
    ("sign", Step::One(|x| [sign(x), 0.0, 0.0])),
    ("step", Step::One(|x| [if x >= 0.0 { 1.0 } else { 0.0 }, 0.0, 0.0])),
    ("floor", Step::One(|x| [x.floor(), 0.0, 0.0])),
    ("mod", Step::Two(|a, b| a - b * (a.value / b.value).floor())),
];
/// The steps that the searches for pulses may take in one evaluation each. A formula past that is all pulses.
const MOST_SEARCHED: usize = 1_000_000;
const JUMPING: [&str; 4] = ["sign", "step", "floor", "mod"];

fn logarithm(x: f64) -> [f64; 3] {
    [x.ln(), 1.0 / x, -1.0 / (x * x)]
}

fn sign(x: f64) -> f64 {
    if x == 0.0 { 0.0 } else { x.signum() }
}

impl Formula {
    pub fn parse(text: &str, variable: &str) -> Result<Self, String> {
        if text.len() > limits::FORMULA_LENGTH {
            return Err(format!("the formula has {} characters; the limit is {}", text.len(), limits::FORMULA_LENGTH));
        }
        let mut parser = Parser {
            rest: text,
            variable,
            depth: 0,
            formula: Self { steps: Vec::new(), sharpened: Vec::new(), jumps: None },
        };
        let mut outcome = parser.sum();
        if outcome.is_ok() && !parser.rest.trim().is_empty() {
            outcome = Err(parser.expected("an operator (+, -, *, / or ^)"));
        }
        let column = text[..text.len() - parser.rest.trim_start().len()].chars().count() + 1;
        outcome.map(|()| parser.formula).map_err(|message| format!("at character {column} of the formula: {message}"))
    }

    pub fn at(&self, x: f64) -> Jet {
        self.up_to(self.steps.len(), x, |_| ())
    }

    /// Where a pulse may hide between the `count` + 1 points from 0 to `span`, in order: where an argument has a root, an
    /// extremum or a jump, and half way between two such places. `None` if they are too many to search.
    pub fn hiding_places(&self, span: f64, count: usize) -> Option<Vec<f64>> {
        let arguments = |x: f64| {
            let mut all = Vec::with_capacity(self.steps.len());
            self.up_to(self.steps.len(), x, |value| all.push(value));
            (x, all)
        };
        let (mut places, mut before, mut work) = (Vec::new(), arguments(0.0), 0);
        for point in (1..=count).filter(|_| !self.sharpened.is_empty()) {
            let after = arguments(span * point as f64 / count as f64);
            for &step in &self.sharpened {
                let start = before.1[step];
                let changes: [&dyn Fn(Jet) -> bool; 3] = [
                    &|now| (now.value < 0.0) != (start.value < 0.0),
                    &|now| (now.first < 0.0) != (start.first < 0.0),
                    &|now| (now.value - start.value) * start.first < 0.0 && now.first * start.first > 0.0,
                ];
                for has_changed in changes.into_iter().filter(|has_changed| has_changed(after.1[step])) {
                    work += step + 1;
                    if work > MOST_SEARCHED {
                        return None;
                    }
                    let side = |x: f64| if has_changed(self.up_to(step + 1, x, |_| ())) { 1.0 } else { -1.0 };
                    places.push(bisect([before.0, after.0], side));
                }
            }
            before = after;
        }
        places.sort_by(f64::total_cmp);
        let between: Vec<f64> = places.windows(2).map(|pair| 0.5 * (pair[0] + pair[1])).collect();
        places.extend(between);
        places.sort_by(f64::total_cmp);
        Some(places)
    }

    /// The value of the last of so many `steps`. Each one's is `seen`.
    fn up_to(&self, steps: usize, x: f64, mut seen: impl FnMut(Jet)) -> Jet {
        let mut stack: Vec<Jet> = Vec::with_capacity(8);
        for step in &self.steps[..steps] {
            let mut pop = || stack.pop().unwrap_or_default();
            let value = match *step {
                Step::Number(number) => Jet::constant(number),
                Step::Variable => Jet::line(x, 1.0),
                Step::One(function) => {
                    let argument = pop();
                    argument.chain(function(argument.value))
                }
                Step::Two(function) => {
                    let second = pop();
                    function(pop(), second)
                }
            };
            seen(value);
            stack.push(value);
        }
        stack.pop().unwrap_or_default()
    }
}

struct Parser<'a> {
    rest: &'a str,
    variable: &'a str,
    depth: usize,
    formula: Formula,
}

type Parsed = Result<(), String>;

impl Parser<'_> {
    fn take(&mut self, token: &str) -> bool {
        self.rest.trim_start().strip_prefix(token).map(|rest| self.rest = rest).is_some()
    }

    fn expect(&mut self, token: &str) -> Parsed {
        if self.take(token) { Ok(()) } else { Err(self.expected(&format!("{token:?}"))) }
    }

    fn expected(&self, what: &str) -> String {
        let found = if self.rest.trim().is_empty() { "the end".into() } else { quoted(self.rest.trim()) };
        format!("found {found}; expected {what}")
    }

    fn chain(&mut self, operand: fn(&mut Self) -> Parsed, operators: [(&str, Binary); 2]) -> Parsed {
        operand(self)?;
        while let Some(&(_, function)) = operators.iter().find(|(token, _)| self.take(token)) {
            operand(self)?;
            self.formula.steps.push(Step::Two(function));
        }
        Ok(())
    }

    fn sum(&mut self) -> Parsed {
        self.chain(Self::product, [("+", |a, b| a + b), ("-", |a, b| a - b)])
    }

    fn product(&mut self) -> Parsed {
        self.chain(Self::factor, [("*", |a, b| a * b), ("/", |a, b| a / b)])
    }

    /// A power binds tighter than a sign before it, and groups from the right.
    fn factor(&mut self) -> Parsed {
        self.depth += 1;
        if self.depth > limits::FORMULA_DEPTH {
            return Err(format!("it nests deeper than the limit of {}", limits::FORMULA_DEPTH));
        }
        if self.take("-") {
            self.factor()?;
            self.formula.steps.push(Step::One(|x| [-x, -1.0, 0.0]));
        } else if self.take("+") {
            self.factor()?;
        } else {
            self.atom()?;
            if self.take("^") || self.take("**") {
                self.formula.sharpened.push(self.formula.steps.len() - 1);
                self.factor()?;
                self.formula.steps.push(Step::Two(Jet::pow));
            }
        }
        self.depth -= 1;
        Ok(())
    }

    fn atom(&mut self) -> Parsed {
        if self.take("(") {
            self.sum()?;
            return self.expect(")");
        }
        self.rest = self.rest.trim_start();
        if self.rest.starts_with(|c: char| c.is_ascii_digit() || c == '.') {
            let (number, rest) = super::units::split_quantity(self.rest).ok_or_else(|| self.expected("a number"))?;
            self.rest = &self.rest[self.rest.trim_end().len() - rest.len()..];
            self.formula.steps.push(Step::Number(number));
            return Ok(());
        }
        let (name, rest) =
            self.rest.split_at(self.rest.find(|c: char| !c.is_alphanumeric()).unwrap_or(self.rest.len()));
        let step = match name {
            "" => return Err(self.expected("a number, a name or \"(\"")),
            "pi" | "PI" | "π" => Step::Number(std::f64::consts::PI),
            "e" => Step::Number(std::f64::consts::E),
            _ if name == self.variable => Step::Variable,
            _ => return self.call(name, rest),
        };
        self.rest = rest;
        self.formula.steps.push(step);
        Ok(())
    }

    fn call(&mut self, name: &str, rest: &str) -> Parsed {
        let Some(&(name, step)) = FUNCTIONS.iter().find(|function| function.0 == name) else {
            let known = [self.variable, "pi"].into_iter().chain(FUNCTIONS.iter().map(|function| function.0));
            return Err(format!(
                "unknown name {} (the variable is {}); {}",
                quoted(name),
                self.variable,
                suggestion(name, known)
            ));
        };
        self.rest = &self.rest[self.rest.len() - rest.len()..];
        for opening in &["(", ","][..if matches!(step, Step::Two(_)) { 2 } else { 1 }] {
            self.expect(opening)?;
            self.sum()?;
            self.formula.sharpened.extend((name != "sin" && name != "cos").then_some(self.formula.steps.len() - 1));
        }
        self.formula.steps.push(step);
        self.formula.jumps = self.formula.jumps.or(JUMPING.contains(&name).then_some(name));
        self.expect(")")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn at(text: &str, x: f64) -> Jet {
        Formula::parse(text, "x").unwrap().at(x)
    }

    #[test]
    fn precedence_is_that_of_mathematics() {
        for (text, value) in [("-x^2", -9.0), ("2^-x", 0.125), ("2**x**2", 512.0), ("1-x-1", -3.0), ("12/x/2 ", 2.0)] {
            assert_eq!(at(text, 3.0).value, value, "{text}");
        }
        assert_eq!(at("1e1-x", 3.0).value, 7.0);
    }

    #[test]
    fn every_function_has_the_derivatives_of_its_differences() {
        for (name, step) in FUNCTIONS {
            let text = format!("{name}(0.2+x*x/(1+x){})", if matches!(step, Step::Two(_)) { ", 1+x" } else { "" });
            let [before, here, after] = [0.3999, 0.4, 0.4001].map(|x| at(&text, x));
            assert!((here.first - (after.value - before.value) / 2e-4).abs() < 1e-6, "{name}");
            assert!((here.second - (after.first - before.first) / 2e-4).abs() < 1e-6, "{name}");
        }
        assert_eq!(at("(x-1)^2", 1.0), Jet { value: 0.0, first: 0.0, second: 2.0 });
    }

    #[test]
    fn a_search_for_pulses_is_whole_or_gives_up() {
        let places = |terms: usize| {
            Formula::parse(&["abs(sin(40*t))"; 90][..terms].join("+"), "t").unwrap().hiding_places(10.0, 1000)
        };
        let last_root = 127.0 * std::f64::consts::PI / 40.0;
        assert!(places(2).unwrap().iter().any(|place| (place - last_root).abs() < 1e-12));
        assert_eq!(places(90), None);
    }

    #[test]
    fn mistakes_are_placed() {
        let error = |text: &str| Formula::parse(text, "x").unwrap_err();
        assert!(error("1+expp(x)").contains("character 3") && error("1+expp(x)").contains("\"exp\"?"));
        assert!(error("2 x").contains("an operator"));
        assert!(error(&"(".repeat(5000)).contains("limit"));
    }
}
