//! The marks of files that hold a card's image in another form, and how to get the image out.

/// A compressed file, an archive, or a virtual or forensic disk image.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Archive {
    pub name: &'static str,
    /// Makes `card.img` of `FILE`.
    pub unpack: &'static str,
    /// It can hold blocks as they are, in the wrong places, where they would pass for a volume.
    pub may_show_blocks: bool,
    magic: &'static [u8],
}

const fn compressed(magic: &'static [u8], name: &'static str, unpack: &'static str) -> Archive {
    Archive { name, unpack, may_show_blocks: false, magic }
}

const fn container(magic: &'static [u8], name: &'static str, unpack: &'static str) -> Archive {
    Archive { name, unpack, may_show_blocks: true, magic }
}

const QEMU: &str = "qemu-img convert -O raw FILE card.img";
const LIBEWF: &str = "ewfexport -u -f raw -t card.img FILE && mv card.img.raw card.img";
const HDIUTIL: &str = "hdiutil convert FILE -format UDTO -o card.img && mv card.img.cdr card.img";

const ARCHIVES: &[Archive] = &[
    compressed(b"\x1f\x8b\x08", "a gzip file", "gzip -dc FILE > card.img"),
    compressed(b"\xfd7zXZ\0", "an xz file", "xz -dc FILE > card.img"),
    compressed(b"\x28\xb5\x2f\xfd", "a zstd file", "zstd -dc FILE > card.img"),
    // pzstd opens with a frame that holds only a size.
    compressed(b"\x50\x2a\x4d\x18", "a zstd file", "zstd -dc FILE > card.img"),
    compressed(b"BZh", "a bzip2 file", "bzip2 -dc FILE > card.img"),
    compressed(b"\x04\x22\x4d\x18", "an lz4 file", "lz4 -dc FILE > card.img"),
    container(b"PK\x03\x04", "a zip archive", "unzip FILE"),
    container(b"7z\xbc\xaf\x27\x1c", "a 7z archive", "7z x FILE"),
    container(b"Rar!\x1a\x07", "a RAR archive", "unrar x FILE"),
    container(b"QFI\xfb", "a qcow2 disk image", QEMU),
    container(b"KDMV", "a VMDK disk image", QEMU),
    container(b"conectix", "a VHD disk image", QEMU),
    container(b"vhdxfile", "a VHDX disk image", QEMU),
    container(b"COWD", "a VMDK disk image", QEMU),
    container(b"# Disk DescriptorFile", "the descriptor of a VMDK disk image", QEMU),
    container(b"QED\0", "a QED disk image", QEMU),
    container(b"WithoutFreeSpace", "a Parallels disk image", QEMU),
    container(b"WithouFreSpacExt", "a Parallels disk image", QEMU),
    container(b"sprs\0\0\0", "an Apple sparse disk image", HDIUTIL),
    container(b"encrcdsa", "an encrypted Apple disk image", HDIUTIL),
    container(b"\x3a\xff\x26\xed", "an Android sparse image", "simg2img FILE card.img"),
    container(b"EVF\x09\r\n\xff\0", "an EWF (E01) forensic image", LIBEWF),
    container(b"EVF2\r\n\x81\0", "an EWF (Ex01) forensic image", LIBEWF),
    container(b"AFF10\r\n\0", "an AFF forensic image", "affcat FILE > card.img"),
];

/// Its mark follows a line of text, which differs from one program to the next.
const VDI: Archive = container(b"\x7f\x10\xda\xbe\x01\0\x01\0", "a VDI disk image", QEMU);
const VDI_MAGIC_AT: usize = 64;
/// Its mark opens the file's last sector.
const DMG: Archive = container(
    b"koly\0\0\0\x04\0\0\x02\0",
    "an Apple disk image (DMG)",
    "qemu-img convert -f dmg -O raw FILE card.img",
);

const TAR: Archive = container(b"ustar", "a tar archive", "tar -xf FILE");

/// What the first bytes of a medium say that it is.
pub fn find(start: &[u8]) -> Option<Archive> {
    if is_tar(start) {
        return Some(TAR);
    }
    // A card's first take may be a stored disk image.
    let is_vdi = start.get(VDI_MAGIC_AT..).is_some_and(|it| it.starts_with(VDI.magic));
    if is_vdi && !start.starts_with(b"AFS") {
        return Some(VDI);
    }
    ARCHIVES.iter().find(|archive| start.starts_with(archive.magic)).copied()
}

/// What the last sector of a file says that it is.
pub fn find_at_end(last_sector: &[u8]) -> Option<Archive> {
    last_sector.starts_with(DMG.magic).then_some(DMG)
}

/// Its mark lies where a take has content, so the header's checksum must hold too.
fn is_tar(start: &[u8]) -> bool {
    const MAGIC_AT: usize = 257;
    const CHECKSUM: std::ops::Range<usize> = 148..156;
    let Some(mut header) = start.first_chunk::<512>().copied() else { return false };
    let digits = String::from_utf8_lossy(&header[CHECKSUM]);
    let stated = u32::from_str_radix(digits.trim_matches([' ', '\0']), 8);
    header[CHECKSUM].fill(b' ');
    header[MAGIC_AT..].starts_with(TAR.magic) && stated == Ok(header.map(u32::from).iter().sum())
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_tar_is_known_by_its_mark_and_its_checksum() {
        let mut header = [0; 512];
        header[0] = b'c';
        header[148..156].copy_from_slice(b"001622\0 ");
        header[257..262].copy_from_slice(b"ustar");
        assert_eq!(super::find(&header).unwrap().name, "a tar archive");
        header[..4].copy_from_slice(b"AFS1");
        assert_eq!(super::find(&header), None);
    }
}
