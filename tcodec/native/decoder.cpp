// Reading and decoding .tpd files; decoder.pyi describes it.
#include <nanobind/stl/array.h>
#include <nanobind/stl/optional.h>
#include <nanobind/stl/vector.h>

#include <deque>

#include "base/threads.h"
#include "bindings.h"
#include "container/picture.h"
#include "methods/reduce.h"

namespace tpd::python {
namespace {

using namespace nb::literals;
using Edges = std::optional<std::array<int, 4>>;

// Checking fewer bytes than this takes less time than handing the GIL over, or starting a thread.
constexpr size_t FEW_BYTES = 1 << 18;

std::optional<Box> box_of(const Edges& edges) {
  if (!edges) return {};
  return Box{(*edges)[0], (*edges)[1], (*edges)[2], (*edges)[3]};
}

nb::bytes id_bytes(std::optional<uint32_t> id) {
  const uint32_t bytes = __builtin_bswap32(id.value_or(0));
  return nb::bytes(&bytes, id ? sizeof bytes : 0);
}

// A memoryview of a part of `object`, whose bytes are `whole`.
nb::object slice_of(nb::handle object, Bytes whole, Bytes part) {
  const ptrdiff_t start = part.data() - whole.data();
  const nb::object view = nb::steal(PyMemoryView_FromObject(object.ptr())).attr("cast")("B");
  return view[nb::slice(start, start + ptrdiff_t(part.size()))];
}

nb::object empty_array(const Layout& layout, bool boolean, bool channel_axis) {
  struct Numpy {
    nb::object empty, boolean, uint8, uint16;
  };
  static const Numpy* numpy = nullptr;  // guarded by the GIL, and never freed
  if (!numpy) {
    const nb::module_ module = nb::module_::import_("numpy");
    const nb::object dtype = module.attr("dtype");
    numpy = new Numpy{module.attr("empty"), dtype("bool"), dtype("uint8"), dtype("uint16")};
  }
  return numpy->empty(channel_axis ? nb::make_tuple(layout.height, layout.width, layout.channels)
                                   : nb::make_tuple(layout.height, layout.width),
                      boolean            ? numpy->boolean
                      : layout.bits == 8 ? numpy->uint8
                                         : numpy->uint16);
}

File read_checked(Bytes data, const Settings& settings) {
  std::optional<nb::gil_scoped_release> released;
  if (data.size() > FEW_BYTES) released.emplace();
  return read_file(data, settings);
}

nb::dict unpack_chunks(const std::vector<Chunk>& chunks, nb::handle object, Bytes whole,
                       nb::dict types, const Settings& settings) {
  nb::dict unpacked;
  for (const Chunk& chunk : chunks) {
    const nb::int_ type(chunk.type);
    if (!types.contains(type)) {
      if (chunk.type & REQUIRED_CHUNK) fail_unknown_chunk(chunk.type);
    } else if (chunk.compressed) {
      const std::vector<uint8_t> contents = chunk.contents(settings);
      unpacked[types[type]] = nb::bytes(contents.data(), contents.size());
    } else {
      unpacked[types[type]] = slice_of(object, whole, chunk.stored);
    }
  }
  return unpacked;
}

nb::dict parse_chunks(nb::handle data, nb::dict types) {
  const HeldBytes held(data);
  const Settings settings = current_settings();
  return unpack_chunks(read_chunks(held.bytes(), settings), data, held.bytes(), types, settings);
}

nb::tuple parse(nb::handle data, bool whole, nb::dict types) {
  const HeldBytes held(data);
  const Settings settings = current_settings();
  const File file = (whole ? read_checked : read_body)(held.bytes(), settings);
  return nb::make_tuple(file.layout.width, file.layout.height, file.mode, int(file.method->code),
                        id_bytes(file.dictionary_id),
                        unpack_chunks(file.chunks, data, held.bytes(), types, settings),
                        file.max_error, file.chunks_end);
}

// One file on its way to an array. Only `run` may be called without the GIL.
class Job {
 public:
  explicit Job(nb::handle data) : object_(nb::borrow(data)), data_(data) {}

  Bytes bytes() const { return data_.bytes(); }
  const nb::object& array() const { return array_; }

  void open(File file, const DecodeOptions& options, const Settings& settings) {
    picture_.emplace(std::move(file), options, settings);
  }

  // `previous` spares the look-up if it needs the same dictionary.
  void find_dictionary(nb::handle find, const Job* previous) {
    const auto id = picture_->file().dictionary_id;
    if (!id) return;
    const Chunk* embedded = picture_->embedded_dictionary();
    if (!embedded && previous && previous->picture_->file().dictionary_id == id &&
        !previous->picture_->embedded_dictionary())
      kept_ = previous->kept_;
    else
      kept_ =
          find(id_bytes(id), embedded ? slice_of(object_, bytes(), embedded->stored) : nb::none());
    dictionary_ = &nb::cast<const Dictionary&>(kept_);
  }

  void make_array(bool as_picture) {
    const Layout& result = picture_->result();
    array_ = empty_array(result, picture_->is_boolean() && !as_picture,
                         as_picture || result.channels > 1);
    out_ = HeldBytes(array_).data();
  }

  void run() const { picture_->decode(dictionary_, out_); }

 private:
  nb::object object_, kept_, array_;
  HeldBytes data_;
  std::optional<PictureDecoder> picture_;
  const Dictionary* dictionary_ = nullptr;
  uint8_t* out_ = nullptr;
};

nb::object decode(nb::handle data, nb::handle find, const Edges& region, int reduce, int threads,
                  bool as_picture) {
  const Settings settings = current_settings();
  Job job(data);
  job.open(read_checked(job.bytes(), settings), {box_of(region), reduce, threads, as_picture},
           settings);
  job.find_dictionary(find, nullptr);
  job.make_array(as_picture);
  {
    const Interruptible released;
    job.run();
  }
  return job.array();
}

nb::list decode_batch(nb::list files, nb::handle find, int threads) {
  const Settings settings = current_settings();
  std::deque<Job> jobs;
  size_t bytes = 0;
  for (nb::handle data : files) bytes += jobs.emplace_back(data).bytes().size();
  threads = thread_count(threads);
  const DecodeOptions options{
      .threads = int(divide_rounding_up(threads, std::max<size_t>(jobs.size(), 1)))};
  {
    const Interruptible released;
    parallel_for(jobs.size(), bytes > FEW_BYTES ? threads : 1, [&](size_t i) {
      jobs[i].open(read_file(jobs[i].bytes(), settings), options, settings);
    });
  }
  nb::list arrays;
  for (size_t i = 0; i < jobs.size(); i++) {
    jobs[i].find_dictionary(find, i ? &jobs[i - 1] : nullptr);
    jobs[i].make_array(false);
    arrays.append(jobs[i].array());
  }
  {
    const Interruptible released;
    parallel_for(jobs.size(), threads, [&](size_t i) { jobs[i].run(); });
  }
  return arrays;
}

nb::object decode_bare(int method, nb::handle payload, const std::array<int, 5>& form,
                       const Dictionary* dictionary, const Edges& region, int reduce, int threads,
                       int max_error, nb::list references) {
  const Layout layout{form[0], form[1], form[2], form[3], bool(form[4])};
  const Box box = box_of(region).value_or(layout.box());
  require(layout.alpha < layout.channels && layout.channels <= 4 &&
              (layout.bits == 8 || layout.bits == 16) && !box.empty() &&
              layout.box().contains(box) && 1 <= reduce && reduce <= 8 && 0 <= max_error &&
              max_error <= UINT16_MAX,
          "the layout, the region, reduce or max_error is out of range");
  const HeldBytes held(payload);
  std::deque<HeldBytes> held_references;
  std::vector<const uint8_t*> pictures;
  for (nb::handle reference : references) {
    const Bytes bytes = held_references.emplace_back(reference).bytes();
    require(bytes.size() == uint64_t(layout.width) * layout.height * layout.pixel_bytes(),
            "a reference does not have the layout");
    pictures.push_back(bytes.data());
  }
  const Settings settings = current_settings();
  Layout result = layout;
  result.width = reduced_length(box.width(), reduce);
  result.height = reduced_length(box.height(), reduce);
  nb::object array = empty_array(result, false, true);
  const auto out = Buffer::packed(HeldBytes(array).data(), result.width, result.pixel_bytes());
  {
    const Interruptible released;
    reduce_payload(method,
                   {held.bytes(), layout, box, dictionary, max_error, pictures, threads, &settings},
                   reduce, out);
  }
  return array;
}

const Module DECODER("decoder", [](nb::module_& m) {
  m.attr("ALL_CORES") = TPD_ALL_CORES;
  m.def("header_bytes",
        [](nb::handle start) { return read_header(HeldBytes(start).bytes()).chunks_end; });
  m.def("parse", parse, "data"_a.none(), "whole"_a, "types"_a);
  m.def("parse_chunks", parse_chunks);
  m.def("decode", decode, "data"_a.none(), "find"_a, "region"_a.none(), "reduce"_a, "threads"_a,
        "as_picture"_a);
  m.def("decode_batch", decode_batch);
  m.def("decode_payload", decode_bare, "method"_a, "payload"_a, "layout"_a, "dictionary"_a.none(),
        "region"_a.none(), "reduce"_a, "threads"_a, "max_error"_a, "references"_a);
});

}  // namespace
}  // namespace tpd::python
