//! Typed indices into flat arrays.

/// Declares an index that takes four bytes, also in an `Option`.
#[macro_export]
macro_rules! typed_index {
    ($(#[$comment:meta])* $name:ident) => {
        $(#[$comment])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
        pub struct $name(std::num::NonZeroU32);

        impl $name {
            #[inline(always)]
            pub fn new(index: usize) -> Self {
                Self(std::num::NonZeroU32::MIN.saturating_add(index as u32))
            }

            #[inline(always)]
            pub fn index(self) -> usize {
                self.0.get() as usize - 1
            }
        }
    };
}

/// Lets a type with an `index` method index vectors and slices.
#[macro_export]
macro_rules! index_vectors {
    ($name:ident) => {
        $crate::index_vectors!($name, Vec<T>);
        $crate::index_vectors!($name, [T]);
    };
    ($name:ident, $container:ty) => {
        impl<T> std::ops::Index<$name> for $container {
            type Output = T;

            #[inline(always)]
            fn index(&self, index: $name) -> &T {
                &self[$name::index(index)]
            }
        }

        impl<T> std::ops::IndexMut<$name> for $container {
            #[inline(always)]
            fn index_mut(&mut self, index: $name) -> &mut T {
                &mut self[$name::index(index)]
            }
        }
    };
}
