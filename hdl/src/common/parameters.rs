//! Constants and initial values given in a field's type, so that a block can derive `Default`.
//!
//! A Rust `const` named inside `#[hdl_gen]` would become an undriven wire.

use std::ops::{Deref, DerefMut};

use rust_hdl::prelude::*;

macro_rules! parameter {
    ($(#[$doc:meta])* $name:ident wraps $inner:ident) => {
        $(#[$doc])*
        pub struct $name<const N: usize, const VALUE: u64>($inner<Bits<N>>);

        impl<const N: usize, const VALUE: u64> Default for $name<N, VALUE> {
            fn default() -> Self {
                Self($inner::new(VALUE.into()))
            }
        }

        impl<const N: usize, const VALUE: u64> Deref for $name<N, VALUE> {
            type Target = $inner<Bits<N>>;

            fn deref(&self) -> &Self::Target {
                &self.0
            }
        }

        impl<const N: usize, const VALUE: u64> DerefMut for $name<N, VALUE> {
            fn deref_mut(&mut self) -> &mut Self::Target {
                &mut self.0
            }
        }
    };
}

parameter! {
    /// An `N`-bit constant.
    Fixed wraps Constant
}

parameter! {
    /// An `N`-bit register that holds `VALUE` at power-up.
    Preset wraps DFFWithInit
}
