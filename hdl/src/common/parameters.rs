//! Constants and initial values given in a field's type, so that a block can derive `Default`.
//!
//! A Rust `const` named inside `#[hdl_gen]` would become an undriven wire.

use std::ops::{Deref, DerefMut};

use rust_hdl::prelude::*;

macro_rules! parameter {
    ($(#[$doc:meta])* $name:ident[$($declared:tt)*][$($used:tt)*]: $inner:ty = $value:expr) => {
        $(#[$doc])*
        pub struct $name<$($declared)*>($inner);

        impl<$($declared)*> Default for $name<$($used)*> {
            fn default() -> Self {
                Self(<$inner>::new($value))
            }
        }

        impl<$($declared)*> Deref for $name<$($used)*> {
            type Target = $inner;

            fn deref(&self) -> &Self::Target {
                &self.0
            }
        }

        impl<$($declared)*> DerefMut for $name<$($used)*> {
            fn deref_mut(&mut self) -> &mut Self::Target {
                &mut self.0
            }
        }
    };
}

parameter! {
    /// An `N`-bit constant.
    Fixed[const N: usize, const VALUE: u64][N, VALUE]: Constant<Bits<N>> = VALUE.into()
}

parameter! {
    /// A struct whose every bit is zero.
    Zero[T: Synth][T]: Constant<T> = T::default()
}

parameter! {
    /// An `N`-bit register that holds `VALUE` at power-up.
    Preset[const N: usize, const VALUE: u64][N, VALUE]: DFFWithInit<Bits<N>> = VALUE.into()
}

parameter! {
    /// `N` bits of which only the highest is set.
    TopBit[const N: usize][N]: Constant<Bits<N>> = (1_u64 << (N - 1)).into()
}
