//! What a geometry is taken from.

/// What the user said about the medium. Each value overrides only itself.
#[derive(Clone, Copy, Default)]
pub struct Hints {
    pub block_size: Option<u64>,
    pub sub_blocks: Option<u32>,
    pub blocks: Option<u64>,
    /// Take a medium that holds only something else for an empty volume.
    pub force: bool,
    /// Search the whole medium for smaller blocks than the label's, where a few reads show none.
    pub thorough: bool,
    /// Spend thousands of reads on finer grids before a card is taken for blank.
    pub exhaustive: bool,
}

impl Hints {
    pub fn forced(self) -> Self {
        Self { force: true, ..self }
    }

    pub fn exhaustive(self) -> Self {
        Self { exhaustive: true, ..self.thorough() }
    }

    pub fn thorough(self) -> Self {
        Self { thorough: true, ..self }
    }
}

/// What the block size rests on.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Basis {
    Flags,
    Label,
    Blocks,
    /// Good for reading, but a write could overlap an object.
    Guess,
    /// Nothing on the medium contradicts the usual geometry.
    Default,
}

/// A block size, and what it rests on.
#[derive(Clone, Copy, Debug)]
pub struct Size {
    pub bytes: u64,
    pub basis: Basis,
}
