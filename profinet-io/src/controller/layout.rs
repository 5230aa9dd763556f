//! Where Connect has put each submodule's data, which holds for the life of the AR while the images may change.

use crate::model::Images;
use crate::stack::cyclic::Span;
use crate::wire::block::IocrRequest;
use crate::{Address, Submodule};
use alloc::vec::Vec;

#[derive(Debug)]
struct Placed {
    address: Address,
    kind: (u32, u32),
    in_frame: usize,
    length: usize,
}

/// The frames of one direction.
#[derive(Debug)]
pub(super) struct Layout {
    is_input: bool,
    placed: Vec<Placed>,
}

impl Layout {
    pub(super) fn new(iocr: &IocrRequest, submodules: &[Submodule], images: &Images) -> Self {
        let is_input = iocr.iocr_type == IocrRequest::INPUT;
        let placements = iocr.apis.iter().flat_map(|api| api.data.iter().map(|data| (api.api, data)));
        let placed = placements.filter_map(|(api, data)| {
            let address = Address { api, slot: data.slot, subslot: data.subslot };
            let submodule = &submodules[images.position(address).ok()?];
            let length = if is_input { submodule.input_length } else { submodule.output_length };
            Some(Placed { address, kind: submodule.kind(), in_frame: data.offset.into(), length: length.into() })
        });
        Self { is_input, placed: placed.collect() }
    }

    /// Joins the frames to the images of a configuration, for the submodules that it still has.
    pub(super) fn spans(&self, submodules: &[Submodule], images: &Images) -> Vec<Span> {
        let span = |&Placed { address, kind, in_frame, length }: &Placed| {
            let submodule = images.position(address).ok().filter(|at| submodules[*at].kind() == kind)?;
            let place = &images.places[submodule];
            let range = if self.is_input { &place.inputs } else { &place.outputs };
            (range.len() == length).then_some(Span { submodule, in_image: range.start, in_frame, length })
        };
        self.placed.iter().filter_map(span).collect()
    }
}
