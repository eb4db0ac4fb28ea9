//! The Seriplex master on its gateware, against simulated devices; and its files.

mod checks;
mod faults;
mod files;
mod io;
mod timing;
