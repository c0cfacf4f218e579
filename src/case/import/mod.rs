//! Other programs' models, as cases. An importer follows what the format documents and the author meant,
//! warns of each choice and each difference in the model, and refuses by name what we do not model.

pub mod centreline;
mod notes;
pub mod openbf;
pub mod svonedsolver;
pub mod svzerodsolver;
pub mod unread;
mod vtk;
