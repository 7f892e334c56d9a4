//! Many data under one order.

use std::{
    ops::ControlFlow,
    sync::atomic::{AtomicUsize, Ordering::Relaxed},
};

use isophote_floats::tasks;

use crate::{
    data::{Data, Watcher, watching},
    error::{Error, check_length},
    forest::chain::Pooler,
    options::{FitOptions, Loss},
    order::Order,
};

/// Rows are fitted in tasks of about this many values.
const TASK_VALUES: usize = 1 << 14;

impl Order {
    /// Fits many data at once, in parallel. `values` and `weights` hold one row of [`len`](Self::len) numbers after
    /// another, and so does the result.
    ///
    /// # Errors
    ///
    /// As for [`fit_with_options`](Self::fit_with_options), a last row that is not whole, or a row without weight.
    ///
    /// ```
    /// use isophote_isotonic::{FitOptions, Order};
    ///
    /// let fits = Order::chain(2)?.fit_rows(&[3.0, 1.0, 0.0, 5.0], None, &FitOptions::default())?;
    /// assert_eq!(fits, [2.0, 2.0, 0.0, 5.0]);
    /// # Ok::<(), isophote_isotonic::Error>(())
    /// ```
    pub fn fit_rows(
        &self,
        values: &[f64],
        weights: Option<&[f64]>,
        options: &FitOptions,
    ) -> Result<Vec<f64>, Error> {
        self.fit_rows_with_progress(values, weights, options, |_| ControlFlow::Continue(()))
    }

    /// [`fit_rows`](Self::fit_rows), with `progress` as in [`fit_with_progress`](Self::fit_with_progress).
    ///
    /// # Errors
    ///
    /// As for [`fit_rows`](Self::fit_rows), and [`Error::Cancelled`] if `progress` breaks.
    pub fn fit_rows_with_progress(
        &self,
        values: &[f64],
        weights: Option<&[f64]>,
        options: &FitOptions,
        progress: impl FnMut(f64) -> ControlFlow<()> + Send,
    ) -> Result<Vec<f64>, Error> {
        watching(progress, |watcher| self.fit_rows_watched(values, weights, options, watcher))
    }

    fn fit_rows_watched(
        &self,
        values: &[f64],
        weights: Option<&[f64]>,
        options: &FitOptions,
        watcher: Watcher,
    ) -> Result<Vec<f64>, Error> {
        let (len, count) = (self.len(), values.len());
        if count == len {
            return self.fit_watched(values, weights, options, watcher);
        }
        check_length("values", count.checked_next_multiple_of(len).unwrap_or(0), count)?;
        check_length("weights", count, weights.map_or(count, <[f64]>::len))?;
        options.limits().and(options.slopes())?;
        let (mut fits, done) = (isophote_pages::zeros(count), AtomicUsize::new(0));
        let go_on =
            |_| watcher.is_none_or(|watcher| watcher(done.load(Relaxed) as f64 / count as f64));
        let fit_task = |(first, fits): (usize, &mut [f64])| {
            if !go_on(0.0) {
                return Err(Error::Cancelled);
            }
            let own = first..first + fits.len();
            let data = (&values[own.clone()], weights.map(|weights| &weights[own]));
            // Short rows are too quick to be worth watching.
            self.fit_each(first / len, data, options, (len > TASK_VALUES).then_some(&go_on), fits)?;
            done.fetch_add(fits.len(), Relaxed);
            Ok(())
        };
        let task = TASK_VALUES.next_multiple_of(len);
        let ends = tasks::map((0..).step_by(task).zip(fits.chunks_mut(task)), fit_task);
        match ends.into_iter().find_map(Result::err) {
            // A check of the whole names a bad number by its place in the whole.
            Some(error) => Err(Data::unscaled(values, weights).err().unwrap_or(error)),
            None => Ok(fits),
        }
    }

    /// Fits one row after another. They are numbered from `first`.
    fn fit_each(
        &self,
        first: usize,
        (values, weights): (&[f64], Option<&[f64]>),
        options: &FitOptions,
        watcher: Watcher,
        fits: &mut [f64],
    ) -> Result<(), Error> {
        let (len, mut pooler) = (self.len(), Pooler::default());
        let pools = self.is_sequence() && options.loss == Loss::Squared && len <= Pooler::MOST;
        let sign = if options.decreasing { -1.0 } else { 1.0 };
        for (index, (values, fit)) in values.chunks(len).zip(fits.chunks_mut(len)).enumerate() {
            let weights = weights.map(|weights| &weights[index * len..][..len]);
            let end = match pools {
                true => pooler.fit(values, weights, sign, fit),
                false => self
                    .fit_watched(values, weights, options, watcher)
                    .map(|found| fit.copy_from_slice(&found)),
            };
            end.map_err(|error| match error {
                Error::NoWeight => Error::RowWithoutWeight { row: first + index },
                other => other,
            })?;
        }
        if pools && (options.min.is_some() || options.max.is_some()) {
            let [min, max] = options.limits()?;
            fits.iter_mut().for_each(|fit| *fit = fit.clamp(min, max));
        }
        Ok(())
    }
}
