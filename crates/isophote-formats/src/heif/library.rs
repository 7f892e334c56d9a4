//! A safe face on the part of libheif's C interface that is used. It is the same from version 1.12 on.

#![allow(unsafe_code, reason = "a library that is found at run time cannot be called without")]

use std::{
    ffi::{CStr, OsString, c_char, c_int, c_void},
    marker::PhantomData,
    path::PathBuf,
    ptr::{null, null_mut},
    sync::OnceLock,
};

use libloading::Library;

use crate::{Cause, Format};

const NAMES: &[&str] = if cfg!(windows) {
    &["heif.dll", "libheif.dll"]
} else if cfg!(target_os = "macos") {
    &["libheif.1.dylib", "/opt/homebrew/lib/libheif.1.dylib", "/usr/local/lib/libheif.1.dylib"]
} else {
    &["libheif.so.1"]
};

const RGB: c_int = 1;
const MONOCHROME: c_int = 2;
/// As a colour space or a layout: whatever the file holds.
const AS_CODED: c_int = 99;
/// The channels.
const LUMA: c_int = 0;
const INTERLEAVED: c_int = 10;
/// The layouts RGB of 8 bits and of 16, little-endian. Each is followed by that with alpha.
const BYTES: c_int = 10;
const WORDS: c_int = 14;
const END_OF_DATA: c_int = 100;
const UNSUPPORTED_CODEC: c_int = 3000;
const UNSUPPORTED_FILE: c_int = 3;
const UNSUPPORTED_FEATURE: c_int = 4;
const PLUGIN_ERROR: c_int = 11;

type Object = *mut c_void;

#[repr(C)]
struct Status {
    code: c_int,
    subcode: c_int,
    message: *const c_char,
}

/// The start of `heif_color_profile_nclx`.
#[derive(Clone, Copy)]
#[repr(C)]
pub(super) struct CodePoints {
    version: u8,
    pub primaries: c_int,
    pub transfer: c_int,
    matrix: c_int,
    pub is_full_range: u8,
}

macro_rules! functions {
    ($($name:ident($($argument:ty),*) $(-> $result:ty)?;)*) => {
        #[allow(non_snake_case, reason = "the names are the library's")]
        struct Functions {
            $($name: unsafe extern "C" fn($($argument),*) $(-> $result)?,)*
            _library: Library,
        }

        impl Functions {
            fn load(name: &OsString) -> Option<Self> {
                // SAFETY: libheif's initialisers have no preconditions. The types are those of heif.h, and the pointers
                // stay beside the library that keeps them valid. `heif_init`, which loads the plugins, takes null.
                unsafe {
                    let library = Library::new(name).ok()?;
                    if let Ok(init) = library.get::<unsafe extern "C" fn(Object) -> Status>("heif_init") {
                        init(null_mut());
                    }
                    Some(Self { $($name: *library.get(concat!("heif_", stringify!($name))).ok()?,)* _library: library })
                }
            }
        }
    };
}

functions! {
    context_alloc() -> Object;
    context_free(Object);
    context_read_from_memory_without_copy(Object, *const u8, usize, *const c_void) -> Status;
    context_get_number_of_top_level_images(Object) -> c_int;
    context_get_list_of_top_level_image_IDs(Object, *mut u32, c_int) -> c_int;
    context_get_primary_image_ID(Object, *mut u32) -> Status;
    context_get_image_handle(Object, u32, *mut Object) -> Status;
    image_handle_release(Object);
    image_handle_get_width(Object) -> c_int;
    image_handle_get_height(Object) -> c_int;
    image_handle_has_alpha_channel(Object) -> c_int;
    image_handle_is_premultiplied_alpha(Object) -> c_int;
    image_get_colorspace(Object) -> c_int;
    image_handle_get_luma_bits_per_pixel(Object) -> c_int;
    image_handle_get_number_of_metadata_blocks(Object, *const c_char) -> c_int;
    image_handle_get_raw_color_profile_size(Object) -> usize;
    image_handle_get_raw_color_profile(Object, *mut u8) -> Status;
    image_handle_get_nclx_color_profile(Object, *mut *mut CodePoints) -> Status;
    nclx_color_profile_free(*mut CodePoints);
    decode_image(Object, *mut Object, c_int, c_int, *const c_void) -> Status;
    image_release(Object);
    image_get_width(Object, c_int) -> c_int;
    image_get_height(Object, c_int) -> c_int;
    image_get_bits_per_pixel_range(Object, c_int) -> c_int;
    image_get_plane_readonly(Object, c_int, *mut c_int) -> *const u8;
}

/// The system's names for the library, and then its places in a conda environment, which the loader does not search: the
/// active one, and the one that this program runs from.
fn candidates() -> impl Iterator<Item = OsString> {
    let (above, below) = if cfg!(windows) { (1, "Library/bin") } else { (2, "lib") };
    let own =
        std::env::current_exe().ok().and_then(|path| Some(path.ancestors().nth(above)?.into()));
    let prefixes = std::env::var_os("CONDA_PREFIX").map(PathBuf::from).into_iter().chain(own);
    let folders = prefixes.filter(|prefix| prefix.join("conda-meta").is_dir());
    let in_conda = folders.map(move |prefix| prefix.join(below).join(NAMES[0]).into());
    NAMES.iter().map(OsString::from).chain(in_conda)
}

/// `ISOPHOTE_LIBHEIF` names the library's file, in place of the system's.
fn functions() -> Option<&'static Functions> {
    static LOADED: OnceLock<Option<Functions>> = OnceLock::new();
    let load = || match std::env::var_os("ISOPHOTE_LIBHEIF") {
        Some(path) => Functions::load(&path),
        None => candidates().find_map(|name| Functions::load(&name)),
    };
    LOADED.get_or_init(load).as_ref()
}

/// An object of the library's, which is not null, with the function that releases it.
struct Owned(Object, unsafe extern "C" fn(Object));

impl Drop for Owned {
    fn drop(&mut self) {
        // SAFETY: the object came from the library with this function as its way back, and is released once.
        unsafe { self.1(self.0) }
    }
}

/// An open file. It reads the bytes in place.
pub(super) struct Heif<'a> {
    call: &'static Functions,
    context: Owned,
    format: Format,
    bytes: PhantomData<&'a [u8]>,
}

/// One picture in it.
pub(super) struct Handle<'a> {
    file: &'a Heif<'a>,
    handle: Owned,
}

impl<'a> Heif<'a> {
    pub fn open(bytes: &'a [u8], format: Format) -> Result<Self, Cause> {
        let call = functions().ok_or_else(|| {
            Cause::MissingLibrary(format!(
                "reading {format} needs libheif, which was not found; install it (apt install libheif1, brew install libheif, or conda install libheif), or name its file in ISOPHOTE_LIBHEIF"
            ))
        })?;
        // SAFETY: allocating takes nothing, and never gives null. The bytes outlive the context, by `Self`'s lifetime.
        unsafe {
            let context = Owned((call.context_alloc)(), call.context_free);
            let file = Self { call, context, format, bytes: PhantomData };
            file.check((call.context_read_from_memory_without_copy)(
                file.context.0,
                bytes.as_ptr(),
                bytes.len(),
                null(),
            ))?;
            Ok(file)
        }
    }

    fn check(&self, status: Status) -> Result<(), Cause> {
        match (status.code, status.subcode) {
            (0, _) => Ok(()),
            (_, END_OF_DATA) => Err(Cause::Truncated),
            (PLUGIN_ERROR, _) | (_, UNSUPPORTED_CODEC) => Err(Cause::MissingLibrary(format!(
                "libheif has no decoder for this {}; install libheif-plugin-libde265 for HEIC, or libheif-plugin-dav1d for AVIF",
                self.format
            ))),
            (code, _) => {
                // SAFETY: a message is never null, and is a C string that lasts until the next call on the context.
                let message = unsafe { CStr::from_ptr(status.message) }.to_string_lossy();
                Err(match code {
                    UNSUPPORTED_FILE | UNSUPPORTED_FEATURE => {
                        Cause::unread(self.format, message.trim())
                    }
                    _ => Cause::of_codec(self.format, message.trim()),
                })
            }
        }
    }

    /// The pictures, the primary one first.
    pub fn images(&self) -> Result<Vec<u32>, Cause> {
        let mut primary = 0;
        // SAFETY: the context is alive, and the list has room for the count that is passed.
        let mut ids = unsafe {
            self.check((self.call.context_get_primary_image_ID)(self.context.0, &mut primary))?;
            let count = (self.call.context_get_number_of_top_level_images)(self.context.0).max(0);
            let mut ids = vec![0; count as usize];
            (self.call.context_get_list_of_top_level_image_IDs)(
                self.context.0,
                ids.as_mut_ptr(),
                count,
            );
            ids
        };
        ids.sort_by_key(|&id| id != primary);
        Ok(ids)
    }

    pub fn handle(&self, id: u32) -> Result<Handle<'_>, Cause> {
        let mut handle = null_mut();
        // SAFETY: the context is alive, and an unknown id is an error.
        self.check(unsafe {
            (self.call.context_get_image_handle)(self.context.0, id, &mut handle)
        })?;
        Ok(Handle { file: self, handle: Owned(handle, self.call.image_handle_release) })
    }
}

impl Handle<'_> {
    fn number(&self, getter: unsafe extern "C" fn(Object) -> c_int) -> usize {
        // SAFETY: every caller passes a getter of handles, and this one is alive.
        unsafe { getter(self.handle.0) }.max(0) as usize
    }

    /// The rows and columns.
    pub fn size(&self) -> [usize; 2] {
        [self.file.call.image_handle_get_height, self.file.call.image_handle_get_width]
            .map(|getter| self.number(getter))
    }

    pub fn is_premultiplied(&self) -> bool {
        self.number(self.file.call.image_handle_is_premultiplied_alpha) > 0
    }

    pub fn has_exif(&self) -> bool {
        // SAFETY: the handle is alive, and the filter is a C string.
        unsafe {
            (self.file.call.image_handle_get_number_of_metadata_blocks)(
                self.handle.0,
                c"Exif".as_ptr(),
            ) > 0
        }
    }

    pub fn profile(&self) -> Option<Vec<u8>> {
        let call = self.file.call;
        // SAFETY: the handle is alive, and the buffer has the size that the library asked for.
        unsafe {
            let mut profile =
                vec![0; (call.image_handle_get_raw_color_profile_size)(self.handle.0)];
            (!profile.is_empty()
                && (call.image_handle_get_raw_color_profile)(self.handle.0, profile.as_mut_ptr())
                    .code
                    == 0)
                .then_some(profile)
        }
    }

    /// The colour description, by the code points of ITU-T H.273.
    pub fn code_points(&self) -> Option<CodePoints> {
        let (call, mut points) = (self.file.call, null_mut());
        // SAFETY: the handle is alive. On success the pointer is to a structure that starts as `CodePoints` does, which is
        // read before it is freed.
        unsafe {
            ((call.image_handle_get_nclx_color_profile)(self.handle.0, &mut points).code == 0
                && !points.is_null())
            .then(|| {
                let found = *points;
                (call.nclx_color_profile_free)(points);
                found
            })
        }
    }

    /// The upright RGB or RGBA samples.
    pub fn decode(&self) -> Result<Plane, Cause> {
        let has_alpha = self.number(self.file.call.image_handle_has_alpha_channel) > 0;
        let layout = if self.is_deep() { WORDS } else { BYTES } + c_int::from(has_alpha);
        self.plane(&self.image(RGB, layout)?, INTERLEAVED, 3 + usize::from(has_alpha))
    }

    /// The upright samples as they were coded, if the picture is grey.
    pub fn decode_grey(&self) -> Result<Option<Plane>, Cause> {
        let image = self.image(AS_CODED, AS_CODED)?;
        // SAFETY: the image is alive.
        let is_grey = unsafe { (self.file.call.image_get_colorspace)(image.0) } == MONOCHROME;
        is_grey.then(|| self.plane(&image, LUMA, 1)).transpose()
    }

    fn is_deep(&self) -> bool {
        self.number(self.file.call.image_handle_get_luma_bits_per_pixel) > 8
    }

    fn image(&self, space: c_int, layout: c_int) -> Result<Owned, Cause> {
        let (call, mut image) = (self.file.call, null_mut());
        // SAFETY: the handle is alive, and the options may be null.
        self.file.check(unsafe {
            (call.decode_image)(self.handle.0, &mut image, space, layout, null())
        })?;
        Ok(Owned(image, call.image_release))
    }

    fn plane(&self, image: &Owned, channel: c_int, samples: usize) -> Result<Plane, Cause> {
        let (call, is_deep, mut stride) = (self.file.call, self.is_deep(), 0);
        // SAFETY: the image is alive. Its plane has `rows` rows that lie `stride` bytes apart, and no more than `stride`
        // bytes are read of each.
        unsafe {
            let [rows, columns, bits] =
                [call.image_get_height, call.image_get_width, call.image_get_bits_per_pixel_range]
                    .map(|getter| getter(image.0, channel).max(0) as usize);
            let plane = (call.image_get_plane_readonly)(image.0, channel, &mut stride);
            let (len, stride) =
                (columns * samples * (1 + usize::from(is_deep)), stride.max(0) as usize);
            if plane.is_null() || len > stride || (is_deep && !(9..=16).contains(&bits)) {
                return Err(Cause::of_codec(
                    self.file.format,
                    "its samples are not as its header says",
                ));
            }
            let mut bytes = Vec::with_capacity(rows * len);
            (0..rows).for_each(|row| {
                bytes.extend_from_slice(std::slice::from_raw_parts(plane.add(row * stride), len))
            });
            Ok(Plane {
                shape: [rows, columns, samples],
                bits: if is_deep { bits as u32 } else { 8 },
                bytes,
            })
        }
    }
}

/// Decoded samples: bytes at 8 bits, else little-endian words.
pub(super) struct Plane {
    pub shape: [usize; 3],
    pub bits: u32,
    pub bytes: Vec<u8>,
}
