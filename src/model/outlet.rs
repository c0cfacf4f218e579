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

/// The room that a kernel keeps for the parameters and the state of any law.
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
