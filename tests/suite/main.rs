//! The tests that go through the public interface and the command line. They are one program, so that the
//! library is linked, and each shader compiled, once.

mod back_ends;
mod bad_circuits;
mod centrelines;
mod circuits;
mod commands;
mod common;
mod docs;
mod drivers;
mod files;
mod gravity;
mod hard_ends;
mod imports;
mod input;
mod invariants;
mod lesions;
mod limits;
mod lumped_models;
mod mutations;
mod ownership;
mod paper;
mod periodic;
mod published;
mod random;
mod released_api;
mod resolution;
mod riemann;
mod scheme_choice;
mod stored;
mod structure;
mod subsonic;
mod sweeps;
mod tables;
mod viscous_walls;
mod writers;
