//! Plots of designs, schedules, runs, tuning and your own lines. A path ends in `.svg` or `.png`.

mod figure;
mod heat_map;
mod layout;
mod lines;
mod marks;
mod matrices;
mod network;
mod runs;
mod style;
mod timeline;
mod tuning;

pub use figure::check_path;
pub use lines::{Panel, save};
pub use matrices::save_design;
pub use runs::save_runs;
pub use timeline::save_schedule;
pub use tuning::save_tuning;
