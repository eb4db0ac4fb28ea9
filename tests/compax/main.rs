//! Both COMPAX protocols against simulated drives; and their files.

mod field_bus;
mod files;
mod standard;
mod telegrams;
