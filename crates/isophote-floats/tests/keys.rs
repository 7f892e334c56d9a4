//! Sort keys against the standard library's total order.

use isophote_floats::{from_sort_key, sort_key};

#[test]
fn keys_follow_the_total_order_and_keep_every_bit() {
    let sizes = [0.0, 5e-324, f64::MIN_POSITIVE, 1.0, 1.5, f64::MAX, f64::INFINITY, f64::NAN];
    let values = [sizes, sizes.map(|size| -size)].concat();
    for a in &values {
        assert_eq!(from_sort_key(sort_key(*a)).to_bits(), a.to_bits());
        for b in &values {
            assert_eq!(sort_key(*a).cmp(&sort_key(*b)), a.total_cmp(b), "{a} and {b}");
        }
    }
}
