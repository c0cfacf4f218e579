//! Structs that the host and the shaders share. Each is declared once, in Rust, where a real is an `f64`. Its WGSL
//! text follows from that, and so do its bytes in either precision, by WGSL's rules of alignment.

use bytemuck::pod_read_unaligned;

use crate::backend::Precision;
use crate::math::pair::Pair;

/// One number of a shared value.
pub enum Scalar<'a> {
    Real(&'a mut f64),
    Word(&'a mut u32),
}

pub trait Shared: Copy + Default {
    /// Its type in WGSL.
    fn wgsl() -> String;
    /// Its alignment, where a real takes `real` bytes.
    fn align(real: usize) -> usize;
    /// Calls `visit` with each number and its byte, from the aligned byte `start` on. Returns the byte after the last.
    fn walk(&mut self, real: usize, start: usize, visit: &mut impl FnMut(usize, Scalar)) -> usize;
}

impl Shared for f64 {
    fn wgsl() -> String {
        "Real".into()
    }
    #[inline(always)]
    fn align(real: usize) -> usize {
        real
    }
    #[inline(always)]
    fn walk(&mut self, real: usize, start: usize, visit: &mut impl FnMut(usize, Scalar)) -> usize {
        visit(start, Scalar::Real(self));
        start + real
    }
}

impl Shared for u32 {
    fn wgsl() -> String {
        "u32".into()
    }
    #[inline(always)]
    fn align(_: usize) -> usize {
        4
    }
    #[inline(always)]
    fn walk(&mut self, _: usize, start: usize, visit: &mut impl FnMut(usize, Scalar)) -> usize {
        visit(start, Scalar::Word(self));
        start + 4
    }
}

impl Shared for Pair {
    fn wgsl() -> String {
        "Pair".into()
    }
    #[inline(always)]
    fn align(real: usize) -> usize {
        2 * real
    }
    #[inline(always)]
    fn walk(&mut self, real: usize, start: usize, visit: &mut impl FnMut(usize, Scalar)) -> usize {
        let middle = self.a.walk(real, start, visit);
        self.q.walk(real, middle, visit)
    }
}

impl<T: Shared, const N: usize> Shared for [T; N]
where
    Self: Default,
{
    fn wgsl() -> String {
        format!("array<{}, {N}>", T::wgsl())
    }
    #[inline(always)]
    fn align(real: usize) -> usize {
        T::align(real)
    }
    #[inline(always)]
    fn walk(&mut self, real: usize, start: usize, visit: &mut impl FnMut(usize, Scalar)) -> usize {
        self.iter_mut().fold(start, |at, value| value.walk(real, at, visit))
    }
}

/// A struct's WGSL text, and where the host puts its fields.
pub struct Declaration {
    pub text: String,
    #[cfg(test)]
    pub layout: Option<(&'static str, LayoutIn)>,
}

/// Gives each field's name and byte, and the struct's size.
#[cfg(test)]
pub type LayoutIn = fn(Precision) -> (Vec<(&'static str, usize)>, usize);

/// Declares shared structs, and the function `$list` that gives their declarations. `as atomic` marks an atomic word.
macro_rules! structs {
    (fn $list:ident; $($(#[$doc:meta])* pub struct $name:ident {
        $($(#[$field_doc:meta])* $field:ident: $type:ty $(as $atomic:ident)?,)*
    })*) => {
        $(
            $(#[$doc])*
            #[derive(Clone, Copy, Default)]
            pub struct $name {
                $($(#[$field_doc])* pub $field: $type,)*
            }

            impl Shared for $name {
                fn wgsl() -> String {
                    stringify!($name).into()
                }
                #[inline(always)]
                fn align(real: usize) -> usize {
                    4usize$(.max(<$type>::align(real)))*
                }
                #[inline(always)]
                fn walk(&mut self, real: usize, mut at: usize, visit: &mut impl FnMut(usize, Scalar)) -> usize {
                    $(at = self.$field.walk(real, at.next_multiple_of(<$type>::align(real)), visit);)*
                    at.next_multiple_of(Self::align(real))
                }
            }
        )*

        pub fn $list() -> Vec<Declaration> {
            vec![$(Declaration {
                text: format!("struct {} {{\n{}}}\n", stringify!($name), [$({
                    let name = [$(format!("{}<u32>", stringify!($atomic)),)? <$type>::wgsl()];
                    format!("    {}: {},\n", stringify!($field), name[0])
                }),*].concat()),
                #[cfg(test)]
                layout: Some((stringify!($name), |precision| {
                    // The bytes at which `encode` puts a mark that stands in one field alone.
                    let marks = vec![$({
                        let mut marked = $name::default();
                        marked.$field = $crate::backend::gpu::shared::mark();
                        (stringify!($field), $crate::backend::gpu::shared::first_mark(precision, marked))
                    }),*];
                    (marks, $crate::backend::gpu::shared::size::<$name>(precision))
                })),
            }),*]
        }
    };
}
pub(super) use structs;

/// Declares quads, and the function `$list` that gives their declarations. A quad is up to four numbers that a buffer
/// holds as one vector. `Name as name: f64 { a, b }` gives WGSL the struct `Name`, `unpack_name`, `pack_name`, and the
/// indices `NAME_A` and `NAME_B`. After `fn $list for`, the Rust structs exist already; after `fn $list in wgsl`,
/// the host needs none.
macro_rules! quads {
    (fn $list:ident; $($(#[$doc:meta])* pub struct $name:ident as $snake:ident: $scalar:ty {
        $($(#[$field_doc:meta])* $field:ident),* $(,)?
    })*) => {
        $(
            $(#[$doc])*
            #[derive(Clone, Copy, Default)]
            pub struct $name {
                $($(#[$field_doc])* pub $field: $scalar,)*
            }
        )*
        quads!(fn $list for $($name as $snake: $scalar { $($field),* })*);
    };
    (fn $list:ident for $($name:ident as $snake:ident: $scalar:ty { $($field:ident),* })*) => {
        $(impl Shared for $name {
            fn wgsl() -> String {
                format!("vec4<{}>", <$scalar>::wgsl())
            }
            #[inline(always)]
            fn align(real: usize) -> usize {
                4 * <$scalar>::align(real)
            }
            #[inline(always)]
            fn walk(&mut self, real: usize, start: usize, visit: &mut impl FnMut(usize, Scalar)) -> usize {
                [$(&mut self.$field),*].into_iter().fold(start, |at, value| value.walk(real, at, visit));
                start + Self::align(real)
            }
        })*

        quads!(fn $list in wgsl $($name as $snake: $scalar { $($field),* })*);
    };
    (fn $list:ident in wgsl $($(#[$doc:meta])* $name:ident as $snake:ident: $scalar:ty { $($field:ident),* })*) => {
        pub fn $list() -> Vec<Declaration> {
            vec![$(Declaration::quad(stringify!($name), stringify!($snake), &<$scalar>::wgsl(), &[$(stringify!($field)),*])),*]
        }
    };
}
pub(super) use quads;

/// Numbers the rows of a buffer of quads, for the host and by name for the shaders.
macro_rules! rows {
    ($module:ident { $($(#[$doc:meta])* $name:ident = $row:literal,)* }) => {
        pub mod $module {
            $($(#[$doc])* pub const $name: usize = $row;)*
            pub const NAMES: &[(&str, usize)] = &[$((stringify!($name), $name)),*];
        }
    };
}
pub(super) use rows;

impl Declaration {
    pub fn quad(name: &str, snake: &str, scalar: &str, fields: &[&str]) -> Self {
        let list = |item: &dyn Fn(usize, &str) -> String| -> String {
            fields.iter().enumerate().map(|(index, field)| item(index, field)).collect()
        };
        let members = list(&|_, field| format!("{field}: {scalar}, "));
        let indices =
            list(&|index, field| format!("const {} = {index}u;\n", format!("{snake}_{field}").to_uppercase()));
        let (parts, values) =
            (list(&|index, _| format!("quad[{index}], ")), list(&|_, field| format!("value.{field}, ")));
        let padding = format!("{scalar}(), ").repeat(4 - fields.len());
        let text = format!(
            "struct {name} {{ {members}}}\n{indices}\
             fn unpack_{snake}(quad: vec4<{scalar}>) -> {name} {{ return {name}({parts}); }}\n\
             fn pack_{snake}(value: {name}) -> vec4<{scalar}> {{ return vec4({values}{padding}); }}\n"
        );
        Self {
            text,
            #[cfg(test)]
            layout: None,
        }
    }
}

fn real_bytes(precision: Precision) -> usize {
    match precision {
        Precision::F64 => 8,
        Precision::F32 => 4,
    }
}

/// The bytes from one `T` to the next in a buffer.
#[inline(always)]
pub fn size<T: Shared>(precision: Precision) -> usize {
    T::default().walk(real_bytes(precision), 0, &mut |_, _| {})
}

/// Writes `value` as the element `index` of `bytes`. With a branch for each precision, all its places are constants.
#[inline(always)]
pub fn put<T: Shared>(precision: Precision, bytes: &mut [u8], index: usize, mut value: T) {
    let bytes = &mut bytes[index * size::<T>(precision)..][..size::<T>(precision)];
    match precision {
        Precision::F64 => value.walk(8, 0, &mut |at, scalar| match scalar {
            Scalar::Real(real) => bytes[at..at + 8].copy_from_slice(&real.to_ne_bytes()),
            Scalar::Word(word) => bytes[at..at + 4].copy_from_slice(&word.to_ne_bytes()),
        }),
        Precision::F32 => value.walk(4, 0, &mut |at, scalar| match scalar {
            Scalar::Real(real) => bytes[at..at + 4].copy_from_slice(&(*real as f32).to_ne_bytes()),
            Scalar::Word(word) => bytes[at..at + 4].copy_from_slice(&word.to_ne_bytes()),
        }),
    };
}

pub fn encode<T: Shared>(precision: Precision, values: &[T]) -> Vec<u8> {
    let mut bytes = vec![0; values.len() * size::<T>(precision)];
    values.iter().enumerate().for_each(|(index, &value)| put(precision, &mut bytes, index, value));
    bytes
}

pub fn decode<T: Shared>(precision: Precision, bytes: &[u8]) -> Vec<T> {
    let one = |bytes: &[u8]| {
        let mut value = T::default();
        value.walk(real_bytes(precision), 0, &mut |at, scalar| match (scalar, precision) {
            (Scalar::Real(real), Precision::F64) => *real = pod_read_unaligned(&bytes[at..at + 8]),
            (Scalar::Real(real), Precision::F32) => *real = pod_read_unaligned::<f32>(&bytes[at..at + 4]).into(),
            (Scalar::Word(word), _) => *word = pod_read_unaligned(&bytes[at..at + 4]),
        });
        value
    };
    bytes.chunks_exact(size::<T>(precision)).map(one).collect()
}

/// The same for `pairs`, which are most of what is read back.
pub fn decode_pairs(precision: Precision, bytes: &[u8], pairs: &mut [Pair]) {
    fn of<T: bytemuck::Pod + Into<f64>>(bytes: &[u8], pairs: &mut [Pair]) {
        for (pair, bytes) in pairs.iter_mut().zip(bytes.chunks_exact(size_of::<[T; 2]>())) {
            let [a, q] = pod_read_unaligned::<[T; 2]>(bytes);
            *pair = Pair { a: a.into(), q: q.into() };
        }
    }
    match precision {
        Precision::F64 => of::<f64>(bytes, pairs),
        Precision::F32 => of::<f32>(bytes, pairs),
    }
}

/// A value with no byte of zero, in either precision.
#[cfg(test)]
pub fn mark<T: Shared>() -> T {
    let mut value = T::default();
    value.walk(8, 0, &mut |_, scalar| match scalar {
        Scalar::Real(real) => *real = 0.1,
        Scalar::Word(word) => *word = u32::MAX,
    });
    value
}

#[cfg(test)]
pub fn first_mark<T: Shared>(precision: Precision, value: T) -> usize {
    encode(precision, &[value]).iter().position(|&byte| byte != 0).unwrap()
}
