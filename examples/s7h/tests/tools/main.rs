//! `s7h decode` and `s7h describe`.

mod profibus;
mod profinet;
mod s7comm;
