//! Gives an options struct one builder method per field.

macro_rules! setters {
    ($options:ty { $($method:ident($field:ident: $type:ty)),* $(,)? }) => {
        impl $options {$(
            #[doc = concat!("Sets [`", stringify!($field), "`](Self::", stringify!($field), ").")]
            #[must_use]
            pub fn $method(mut self, $field: $type) -> Self {
                self.$field = $field.into();
                self
            }
        )*}
    };
}
