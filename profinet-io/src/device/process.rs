//! The application's side of the images.

use super::Device;
use crate::error::fill;
use crate::{Address, RequestError};

impl Device {
    /// The output image to apply to the process: live, held or substituted, as [`status`](Self::status) says.
    pub fn outputs(&self) -> &[u8] {
        &self.images.outputs
    }

    /// One submodule's part of the output image.
    pub fn submodule_outputs(&self, address: Address) -> Option<&[u8]> {
        self.images.outputs.get(self.images.place(address).ok()?.outputs)
    }

    /// Sets the whole input image.
    ///
    /// # Errors
    /// If the length is wrong.
    pub fn set_inputs(&mut self, image: &[u8]) -> Result<(), RequestError> {
        fill(&mut self.images.inputs, image)
    }

    /// Sets the inputs of one submodule.
    ///
    /// # Errors
    /// If there is no such submodule, or the length is wrong.
    pub fn set_submodule_inputs(&mut self, address: Address, data: &[u8]) -> Result<(), RequestError> {
        let place = self.images.place(address)?.inputs;
        fill(&mut self.images.inputs[place], data)
    }

    /// Says whether a submodule's inputs can be used. At first they can.
    ///
    /// # Errors
    /// If there is no such submodule.
    pub fn set_inputs_good(&mut self, address: Address, good: bool) -> Result<(), RequestError> {
        let submodule = self.images.position(address)?;
        self.images.inputs_good[submodule] = good;
        Ok(())
    }
}
