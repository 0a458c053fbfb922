//! Takes the matrices and vectors of `sprs` and `nalgebra` as they are.

use std::borrow::Cow;
use std::ops::Deref;

use nalgebra::{Dim, RawStorage};
use num_complex::Complex64;
use sprs::{CsMatBase, SpIndex};

use super::Matrix;
use crate::error::Result;

/// A [`Matrix`], a compressed matrix of `sprs`, or a matrix or vector of `nalgebra`, whose entries
/// are `f64` or [`Complex64`].
///
/// ```
/// use matreg::{Noise, Options, System};
/// use nalgebra::{DVector, Vector2};
///
/// // A straight line through three points, and its value at 3.
/// let a = sprs::CsMat::new((3, 2), vec![0, 1, 3, 5], vec![0, 0, 1, 0, 1], vec![1.0, 1.0, 1.0, 1.0, 2.0]);
/// let b = DVector::from_vec(vec![1.0, 3.0, 5.0]);
/// let mut line = System::new(&a, &b, &Noise::Equal, &Options::default())?;
/// assert!((line.estimate(&Vector2::new(1.0, 3.0))?.estimate[0] - 7.0).abs() < 1e-12);
/// # Ok::<(), matreg::Error>(())
/// ```
pub trait AsMatrix {
    /// The same entries as a [`Matrix`].
    ///
    /// # Errors
    /// If an entry is not finite.
    fn as_matrix(&self) -> Result<Cow<'_, Matrix>>;
}

/// The b of a system: a reference to anything that is [`AsMatrix`], or an `Option<&Matrix>`.
pub trait RightHandSide {
    /// The values, if there are any.
    ///
    /// # Errors
    /// If an entry is not finite.
    fn values(&self) -> Result<Option<Cow<'_, Matrix>>>;
}

impl RightHandSide for Option<&Matrix> {
    fn values(&self) -> Result<Option<Cow<'_, Matrix>>> {
        Ok(self.map(Cow::Borrowed))
    }
}

impl<T: AsMatrix> RightHandSide for &T {
    fn values(&self) -> Result<Option<Cow<'_, Matrix>>> {
        T::as_matrix(self).map(Some)
    }
}

impl AsMatrix for Matrix {
    fn as_matrix(&self) -> Result<Cow<'_, Matrix>> {
        Ok(Cow::Borrowed(self))
    }
}

/// A generic argument is not dereferenced by itself, as a `&Matrix` is.
macro_rules! through_pointers {
    ($($pointer:ty),*) => {$(
        impl<T: AsMatrix> AsMatrix for $pointer {
            fn as_matrix(&self) -> Result<Cow<'_, Matrix>> {
                T::as_matrix(self)
            }
        }
    )*};
}
through_pointers!(&T, &mut T, Box<T>, std::rc::Rc<T>, std::sync::Arc<T>);

/// `f64` or [`Complex64`].
pub trait Entry: Copy + Into<Complex64> {
    const IS_COMPLEX: bool;
}

impl Entry for f64 {
    const IS_COMPLEX: bool = false;
}

impl Entry for Complex64 {
    const IS_COMPLEX: bool = true;
}

fn collect<N: Entry>(
    (rows, columns): (usize, usize),
    entries: impl Iterator<Item = (usize, usize, N)>,
) -> Result<Cow<'static, Matrix>> {
    let entries = entries.map(|(i, j, value)| (i, j, value.into()));
    Ok(Cow::Owned(Matrix {
        complex: N::IS_COMPLEX,
        ..Matrix::complex(
            rows,
            columns,
            entries.filter(|entry| entry.2 != Complex64::ZERO),
        )?
    }))
}

impl<N: Entry, I: SpIndex, P: SpIndex, Starts, Indexes, Values> AsMatrix
    for CsMatBase<N, I, Starts, Indexes, Values, P>
where
    Starts: Deref<Target = [P]>,
    Indexes: Deref<Target = [I]>,
    Values: Deref<Target = [N]>,
{
    fn as_matrix(&self) -> Result<Cow<'_, Matrix>> {
        collect(
            self.shape(),
            self.iter()
                .map(|(&value, (i, j))| (i.index(), j.index(), value)),
        )
    }
}

impl<N: Entry, R: Dim, C: Dim, S: RawStorage<N, R, C>> AsMatrix for nalgebra::Matrix<N, R, C, S> {
    fn as_matrix(&self) -> Result<Cow<'_, Matrix>> {
        let rows = self.nrows();
        collect(
            self.shape(),
            self.iter()
                .enumerate()
                .map(|(at, &value)| (at % rows, at / rows, value)),
        )
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_layout_gives_the_same_entries() {
        let dense = nalgebra::Matrix2x3::new(1.0, 0.0, 2.0, 0.0, 3.0, 4.0);
        let by_rows = sprs::CsMat::new(
            (2, 3),
            vec![0, 2, 4],
            vec![0, 2, 1, 2],
            vec![1.0, 2.0, 3.0, 4.0],
        );
        let by_columns = by_rows.to_csc();
        for matrix in [
            dense.as_matrix(),
            by_rows.as_matrix(),
            by_columns.as_matrix(),
        ] {
            let matrix = matrix.unwrap();
            assert!(!matrix.complex && matrix.real_form(false) == by_rows);
        }
        assert!(dense.map(Complex64::from).as_matrix().unwrap().complex);
        assert!(nalgebra::Vector1::new(f64::NAN).as_matrix().is_err());
    }
}
