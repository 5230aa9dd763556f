//! Declarations of wire codes and fixed-size records.

/// A number with named values. Unknown values are kept.
macro_rules! codes {
    ($(#[$meta:meta])* $name:ident($raw:ty) { $($constant:ident = $value:expr, $text:literal;)* }) => {
        $(#[$meta])*
        #[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
        #[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
        pub struct $name(pub $raw);

        impl $name {
            $(#[doc = concat!("`", stringify!($value), "`: ", $text, ".")] pub const $constant: Self = Self($value);)*

            /// What the code means, if it is known.
            pub fn name(self) -> Option<&'static str> {
                match self {
                    $(Self::$constant => Some($text),)*
                    _ => None,
                }
            }
        }

        impl core::fmt::Display for $name {
            fn fmt(&self, f: &mut core::fmt::Formatter<'_>) -> core::fmt::Result {
                $crate::display::padded(f, |f| match self.name() {
                    Some(name) => f.write_str(name),
                    None => write!(f, "{:#01$x}", self.0, 2 + 2 * size_of::<$raw>()),
                })
            }
        }

        impl core::fmt::Debug for $name {
            fn fmt(&self, f: &mut core::fmt::Formatter<'_>) -> core::fmt::Result {
                write!(f, "{:#x} ({})", self.0, self.name().unwrap_or("unknown"))
            }
        }

        impl $crate::wire::codec::Field for $name {
            const LEN: usize = size_of::<$raw>();

            fn read(input: &mut $crate::wire::codec::Reader<'_>, field: &'static str) -> Result<Self, $crate::DecodeError> {
                input.get(field).map(Self)
            }

            fn write(&self, out: &mut $crate::wire::codec::Writer<'_>) {
                out.put(self.0);
            }
        }
    };
}

/// A struct whose fields follow each other on the wire.
macro_rules! record {
    ($(#[$meta:meta])* $name:ident { $($(#[$field_meta:meta])* $field:ident: $type:ty,)* }) => {
        $(#[$meta])*
        #[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Hash)]
        #[cfg_attr(feature = "serde", derive(serde::Serialize))]
        pub struct $name {
            $($(#[$field_meta])* pub $field: $type,)*
        }

        impl $crate::wire::codec::Field for $name {
            const LEN: usize = 0 $(+ <$type as $crate::wire::codec::Field>::LEN)*;

            fn read(input: &mut $crate::wire::codec::Reader<'_>, _: &'static str) -> Result<Self, $crate::DecodeError> {
                Ok(Self { $($field: input.get(stringify!($field))?,)* })
            }

            fn write(&self, out: &mut $crate::wire::codec::Writer<'_>) {
                $(out.put(self.$field);)*
            }
        }
    };
}

/// Serialises a type through its `Display`.
macro_rules! serialize_as_text {
    ($name:ty) => {
        #[cfg(feature = "serde")]
        impl serde::Serialize for $name {
            fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
                serializer.collect_str(self)
            }
        }
    };
}

/// Serialises a type through its `Display` and `FromStr`.
macro_rules! serde_as_text {
    ($name:ty) => {
        serialize_as_text!($name);

        #[cfg(feature = "serde")]
        impl<'de> serde::Deserialize<'de> for $name {
            fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
                alloc::string::String::deserialize(deserializer)?.parse().map_err(serde::de::Error::custom)
            }
        }
    };
}
