//! The list of the lumped outlets' laws, and the choice among them.

use super::lumped::{Change, Declaration, Dynamics, Euler, Ladder, Load, Statics};
use crate::math::lanes::Lanes;

/// Makes an enum of the laws, which passes each call on.
macro_rules! laws {
    ($($module:ident::$law:ident,)*) => {
        /// A law with its parameters.
        #[derive(Clone, Copy, Debug)]
        pub enum Outlet<V = f64> {
            $($law(super::$module::$law<V>),)*
        }

        pub const LAWS: &[Declaration] = &[$(super::$module::$law::DECLARATION),*];

        /// Each law's place in [`LAWS`].
        enum Number {
            $($law,)*
        }

        impl<V: Copy> Outlet<V> {
            /// The law `number` of [`LAWS`], whose parameters `next` gives in turn.
            pub fn new(number: usize, next: impl FnMut() -> V) -> Self {
                $(if number == Number::$law as usize {
                    return Self::$law(super::$module::$law::from_parameters(next));
                })*
                unreachable!("there is no law {number}")
            }

            pub fn number(&self) -> usize {
                match self { $(Self::$law(_) => Number::$law as usize,)* }
            }

            pub fn parameters(&self) -> Vec<V> {
                match self { $(Self::$law(law) => law.parameters(),)* }
            }
        }

        impl<V: Lanes> Dynamics<V> for Outlet<V> {
            #[inline(always)]
            fn is_faster(&self, span: V, impedance: V) -> V::Mask {
                match self { $(Self::$law(law) => law.is_faster(span, impedance),)* }
            }

            #[inline(always)]
            fn step(&self, state: &[V], euler: Euler<V>, changes: &mut [Change<V>]) -> Load<V> {
                match self { $(Self::$law(law) => law.step(state, euler, changes),)* }
            }
        }

        impl Statics for Outlet {
            fn ladder(&self) -> Ladder {
                match self { $(Self::$law(law) => law.ladder(),)* }
            }

            fn settle(&self, pressure: f64, venous: f64, state: &mut [f64]) {
                match self { $(Self::$law(law) => law.settle(pressure, venous, state),)* }
            }
        }
    };
}

laws! {
    windkessel::Windkessel,
}

/// The most that any law has, which a kernel makes space for.
pub const MOST_PARAMETERS: usize = most().0;
pub const MOST_VARIABLES: usize = most().1;

const fn most() -> (usize, usize) {
    let (mut parameters, mut variables, mut laws) = (0, 0, LAWS);
    while let [law, rest @ ..] = laws {
        parameters = if law.parameters.len() > parameters { law.parameters.len() } else { parameters };
        variables = if law.variables.len() > variables { law.variables.len() } else { variables };
        laws = rest;
    }
    (parameters, variables)
}

impl Outlet {
    pub fn declaration(&self) -> &'static Declaration {
        &LAWS[self.number()]
    }
}

#[cfg(test)]
mod tests {
    use approx::assert_relative_eq;
    use proptest::prelude::*;

    use super::*;
    use crate::math::testing::seeded;
    use crate::model::dimension::{Range, Scales};

    type Variables = [f64; MOST_VARIABLES];

    /// Any law, with parameters near 1.
    fn outlet() -> impl Strategy<Value = Outlet> {
        (0..LAWS.len(), prop::collection::vec(0.1..1.0, MOST_PARAMETERS)).prop_map(|(number, shares)| {
            let mut values =
                LAWS[number].parameters.iter().zip(shares).map(|(parameter, share)| match parameter.range {
                    Range::Between(low, high) => low + share * (high - low),
                    Range::Any | Range::Positive | Range::NotNegative => 3.0 * share,
                });
            Outlet::new(number, || values.next().unwrap())
        })
    }

    fn settled(outlet: &Outlet, pressure: f64, venous: f64) -> Variables {
        let mut state = [0.0; MOST_VARIABLES];
        outlet.settle(pressure, venous, &mut state);
        state
    }

    /// The vessel's pressure in a step with the flow `q`, and the state after it.
    fn advance(outlet: &Outlet, state: Variables, euler: Euler<f64>, q: f64) -> (f64, Variables) {
        let mut changes = [Change { drift: 0.0, gain: 0.0 }; MOST_VARIABLES];
        let load = outlet.step(&state, euler, &mut changes);
        (
            load.pressure + load.resistance * q,
            std::array::from_fn(|k| state[k] + changes[k].drift + changes[k].gain * q),
        )
    }

    proptest! {
        #![proptest_config(seeded())]

        #[test]
        fn a_settled_state_stays(outlet in outlet(), p in -9.0..9.0, venous in -1.0..1.0, span in 0.01..9.0, implicit: bool) {
            let (state, q) = (settled(&outlet, p, venous), (p - venous) / outlet.ladder().resistance());
            let (pressure, after) = advance(&outlet, state, Euler { span, implicit, venous }, q);
            assert_relative_eq!(pressure, p, epsilon = 1e-11);
            assert_relative_eq!(after[..], state[..], epsilon = 1e-11);
        }

        #[test]
        fn a_backward_step_is_a_forward_one_from_its_end(outlet in outlet(), q in -3.0..3.0, span in 0.01..9.0) {
            let (state, euler) = (settled(&outlet, 5.0, 1.0), Euler { span, implicit: true, venous: 0.5 });
            let (pressure, after) = advance(&outlet, state, euler, q);
            let (expected, back) = advance(&outlet, after, Euler { span: -span, implicit: false, ..euler }, q);
            assert_relative_eq!(pressure, expected, epsilon = 1e-10);
            assert_relative_eq!(back[..], state[..], epsilon = 1e-10);
        }

        #[test]
        fn the_capacitors_keep_the_blood_that_does_not_drain(outlet in outlet(), q in -3.0..3.0, span in 0.01..9.0) {
            let (state, ladder) = (settled(&outlet, 5.0, 1.0), outlet.ladder());
            let (_, after) = advance(&outlet, state, Euler { span, implicit: true, venous: 0.5 }, q);
            let kept: f64 = ladder.capacitors.iter().map(|c| c.compliance * (after[c.variable] - state[c.variable])).sum();
            let drained = ladder.capacitors.last().map_or(q, |last| (after[last.variable] - 0.5) / ladder.distal);
            assert_relative_eq!(kept, span * (q - drained), epsilon = 1e-10);
        }

        #[test]
        fn the_declared_dimensions_fit_the_equations(outlet in outlet(), area in 0.1..9.0, density in 0.1..9.0) {
            let values = outlet.parameters().into_iter().zip(outlet.declaration().parameters);
            let mut values = values.map(|(value, parameter)| Scales { area, density }.apply(value, parameter.dimension));
            let scaled = Outlet::new(outlet.number(), || values.next().unwrap());
            let pressure = |outlet: &Outlet, area: f64, density: f64| {
                let euler = Euler { span: 0.3, implicit: true, venous: 0.5 / density };
                density * advance(outlet, settled(outlet, 5.0 / density, 1.0 / density), euler, 2.0 / area).0
            };
            assert_relative_eq!(pressure(&scaled, area, density), pressure(&outlet, 1.0, 1.0), epsilon = 1e-10);
        }
    }
}
