//! Other programs' models, as cases. An importer means by a model what its own program does, unless that program
//! departs from its own documentation. A key that changes the answer is honoured or refused. A note only says what was
//! done, as in [`crate::notes`].

pub mod centreline;
mod notes;
pub mod openbf;
pub mod svonedsolver;
pub mod svzerodsolver;
pub mod unread;
mod vtk;
