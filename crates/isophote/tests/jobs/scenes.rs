//! Made-up pictures.

pub fn noise(x: f64, y: f64) -> f64 {
    ((x * 12.9898 + y * 78.233).sin() * 43758.5453).rem_euclid(1.0)
}

/// Smooth, with detail at every scale, and within 0 to 1.
pub fn texture(x: f64, y: f64) -> f64 {
    let wave = |k: i32| {
        let (rate, angle) = (1.3 * 0.88f64.powi(k), 2.4 * f64::from(k));
        (rate * (x * angle.cos() + y * angle.sin()) + 7.0 * noise(k.into(), 1.0)).sin()
    };
    (0.5 + 0.04 * (0..24).map(wave).sum::<f64>()).clamp(0.0, 1.0)
}
