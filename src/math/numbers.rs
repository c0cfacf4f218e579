//! Structs of numbers alone, which can be spread over lanes and laid out for a shader.

/// Declares such structs, each with its `FIELDS`, and the ways from and to a list in their order.
macro_rules! numbers {
    ($($(#[$doc:meta])* pub struct $name:ident { $($(#[$field_doc:meta])* $field:ident,)* })*) => {$(
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, Default)]
        pub struct $name<V = f64> {
            $($(#[$field_doc])* pub $field: V,)*
        }

        #[allow(dead_code, reason = "not every struct goes to a shader")]
        impl $name {
            pub const FIELDS: &[&str] = &[$(stringify!($field)),*];

            pub fn values(&self) -> [f64; Self::FIELDS.len()] {
                [$(self.$field),*]
            }
        }

        #[allow(dead_code, reason = "not every struct is spread over lanes")]
        impl<V: $crate::math::lanes::Lanes> $name<V> {
            /// `of_lane` gives each lane's.
            pub fn across(of_lane: impl Fn(usize) -> $name) -> Self {
                Self { $($field: V::from_fn(|lane| of_lane(lane).$field)),* }
            }
        }
    )*};
}
pub(crate) use numbers;
