//! A station's input and output images, and where each submodule lies in them.

use super::{Address, Submodule};
use crate::RequestError;
use alloc::vec::Vec;
use core::ops::Range;

/// Where one submodule's data lies in the two images.
#[derive(Debug, Clone)]
pub(crate) struct Place {
    pub(crate) inputs: Range<usize>,
    pub(crate) outputs: Range<usize>,
}

/// The two images of a station.
#[derive(Debug)]
pub(crate) struct Images {
    pub(crate) inputs: Vec<u8>,
    pub(crate) outputs: Vec<u8>,
    /// These two have an entry for each submodule.
    pub(crate) places: Vec<Place>,
    pub(crate) inputs_good: Vec<bool>,
    /// The indexes of the submodules, sorted by address.
    order: Vec<(Address, usize)>,
}

impl Images {
    /// All zeros, and no input is good.
    pub(crate) fn new(submodules: &[Submodule]) -> Self {
        let (mut inputs, mut outputs) = (Vec::new(), Vec::new());
        let grow = |image: &mut Vec<u8>, length: u16| {
            let start = image.len();
            image.resize(start + usize::from(length), 0);
            start..image.len()
        };
        let place = |submodule: &Submodule| Place {
            inputs: grow(&mut inputs, submodule.input_length),
            outputs: grow(&mut outputs, submodule.output_length),
        };
        let places = submodules.iter().map(place).collect();
        let mut order: Vec<(Address, usize)> = submodules.iter().map(|submodule| submodule.address).zip(0..).collect();
        order.sort_unstable();
        Self { inputs, outputs, places, inputs_good: alloc::vec![false; submodules.len()], order }
    }

    /// The index of a submodule in the station's list.
    pub(crate) fn position(&self, address: Address) -> Result<usize, RequestError> {
        let found = self.order.binary_search_by_key(&address, |(address, _)| *address);
        found.map(|at| self.order[at].1).map_err(|_| RequestError::UnknownSubmodule(address))
    }

    pub(crate) fn place(&self, address: Address) -> Result<Place, RequestError> {
        Ok(self.places[self.position(address)?].clone())
    }
}
